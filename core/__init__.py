from core.runtime import moved

moved.install()

"""The demo's routes, before the product's own. Only the demo's settings name this module."""

from django.urls import path

from clearing import urls
from clearing.demo import views

urlpatterns = [
    path("", views.home),
    path("demo/", views.first_page, name="demo"),
    path("demo/login/", views.switch, name="demo-login"),
    path("demo/strip/", views.fresh_strip, name="demo-strip"),
    path("demo/stories/<slug:slug>/", views.begin, name="demo-begin"),
    path("demo/happen/", views.happen, name="demo-happen"),
    path("demo/verify/", views.check, name="demo-verify"),
    path("demo/leave/", views.leave, name="demo-leave"),
    *urls.urlpatterns,
]

// A QuickFIX initiator for the tests. Its arguments are a settings file, a dictionary and a token.
// Each line of its input is a message to send, with bars for separators. It prints each one that it accepts or rejects.
#include <algorithm>
#include <iostream>
#include <mutex>
#include <quickfix/Application.h>
#include <quickfix/FileStore.h>
#include <quickfix/Session.h>
#include <quickfix/SessionSettings.h>
#include <quickfix/SocketInitiator.h>

struct Printing : FIX::NullApplication {
  std::string token;
  std::mutex output;

  void print(const char* what, std::string text) {
    std::lock_guard<std::mutex> held(output);
    std::cout << what << ' ' << text << std::endl;
  }
  void onLogon(const FIX::SessionID&) { print("logon", ""); }
  void toAdmin(FIX::Message& message, const FIX::SessionID&) {
    const std::string kind = message.getHeader().getField(35);
    if (kind == "A") message.setField(554, token);
    if (kind == "3") print("rejects", message.toString());
  }
  void fromAdmin(const FIX::Message& message, const FIX::SessionID&) throw() { print("admin", message.toString()); }
  void fromApp(const FIX::Message& message, const FIX::SessionID&) throw() { print("app", message.toString()); }
};

int main(int, char** arguments) {
  FIX::SessionSettings settings(arguments[1]);
  FIX::DataDictionary dictionary{std::string(arguments[2])};
  Printing application;
  application.token = arguments[3];
  FIX::FileStoreFactory store(settings);
  FIX::SocketInitiator initiator(application, store, settings);
  initiator.start();
  for (std::string line; std::getline(std::cin, line);) {
    std::replace(line.begin(), line.end(), '|', '\001');
    FIX::Message message("8=FIX.4.4\0019=0\001" + line + "10=000\001", dictionary, false);
    FIX::Session::sendToTarget(message, *settings.getSessions().begin());  // it is kept for later, if not connected
  }
  initiator.stop();
}

"""Ways to see and steer live sound: the terminal, a web page and OSC. All of them call `Session.command`."""

"""The one account of a seizure alarm, which the buzzer, messages, diary and summary all read."""

"""From features to alarms: the engines, the int8 network and the alarm rule."""

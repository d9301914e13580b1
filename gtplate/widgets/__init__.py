"""The widgets that decode an uploaded plate, and that plan one."""

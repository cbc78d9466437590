"""Attendance, where fewer people come the farther they live."""

"""The .erx file: its layout, and what it holds."""

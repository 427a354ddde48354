"""The kinds of surface: what each is made from, how it is fitted, and what it can show."""

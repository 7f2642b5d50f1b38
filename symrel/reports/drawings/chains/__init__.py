"""The layout of a state diagram: the states' `cells`, then the `arrows`, then their `rates`.

Each choice compares whole numbers, and a tie goes to the first option, so that every machine draws
the same picture. The weights were set by looking at pictures; they only affect how these look.
"""

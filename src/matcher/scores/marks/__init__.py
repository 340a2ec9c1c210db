"""The fragment ions and losses that show a class of compounds, or a lipid species."""

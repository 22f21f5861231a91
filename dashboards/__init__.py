"""Streamlit pages, charts and the printable brief. They only read the published warehouse."""

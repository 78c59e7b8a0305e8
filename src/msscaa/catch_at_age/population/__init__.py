"""The stocks' ages, years and biology, which every process acts on."""

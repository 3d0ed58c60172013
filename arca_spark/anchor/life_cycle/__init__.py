"""A product's life: its curve by age, its successor, the size of its launch, and the seasons when it is off sale."""

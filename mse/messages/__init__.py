"""The values that pass round the loop, and the stages that exchange them."""

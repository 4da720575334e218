"""The live network: a steered Wiener filter in few enough operations to run hop by hop."""

"""The tick's stages: viper functions on one int32 array, with no hardware and no allocation."""

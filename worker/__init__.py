"""wemsettle: real-time settlement for Western Australia's Wholesale Electricity Market."""

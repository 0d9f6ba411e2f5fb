"""Steering vector estimation by Huang, Zhou and Vorobyov."""

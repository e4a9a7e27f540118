"""The assessment: rivals, their weights, covariance and frame. It knows no words."""

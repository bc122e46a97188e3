//! Families on the circle and the sphere for mindiv.

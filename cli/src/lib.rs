//! lqrlab.

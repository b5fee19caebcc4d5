//! What a release promises and ships: the stored format, the frozen fixtures, the packages and the manual.

mod format;
mod frozen;
mod imports;
mod manual;
mod packages;
mod tree;

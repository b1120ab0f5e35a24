//! Damaged disks and power cuts.

mod guesses;
mod power_cuts;
mod repair;
mod specimen;
mod stored_files;

//! Damaged disks and power cuts.

mod power_cuts;
mod stored_files;

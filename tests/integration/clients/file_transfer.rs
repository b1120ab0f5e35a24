//! lftp, rclone, curl and git-ftp.

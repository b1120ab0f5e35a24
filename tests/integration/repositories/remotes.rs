//! Backups, mirrors and replicas of shallow, partial and renamed repositories.

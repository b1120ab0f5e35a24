/* Preloaded into the server, to fail as a real machine does, which takes root to arrange.
 *
 * FAULT_FULL_DISK names a file. While it holds a number, that many more writes to files succeed
 * and the rest fail. FAULT_NO_WATCH_BELOW is part of the path of folders that cannot be watched.
 * FAULT_CLOCK names a file. While it holds a number of seconds since 1970, that is the time.
 * FAULT_SLOW_SYNC names a file. While it holds a number, each sync takes that many milliseconds.
 * A file with no permissions cannot be opened, even by root.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* What the file that a variable names holds, or -1. */
static long number_in(const char *variable) {
    const char *name = getenv(variable);
    FILE *file = name ? fopen(name, "re") : NULL;
    long number = -1;
    if (file) {
        if (fscanf(file, "%ld", &number) != 1) number = -1;
        fclose(file);
    }
    return number;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    long seconds = clock == CLOCK_REALTIME ? number_in("FAULT_CLOCK") : -1;
    if (seconds < 0) return syscall(SYS_clock_gettime, clock, time);
    *time = (struct timespec){.tv_sec = seconds};
    return 0;
}

static int disk_is_full(void) {
    static _Atomic long written;
    long room = number_in("FAULT_FULL_DISK");
    if (room < 0) written = 0;
    return room >= 0 && written++ >= room;
}

ssize_t write(int fd, const void *bytes, size_t length) {
    struct stat about;
    if (fd > STDERR_FILENO && fstat(fd, &about) == 0 && S_ISREG(about.st_mode) && disk_is_full()) {
        errno = ENOSPC;
        return -1;
    }
    return syscall(SYS_write, fd, bytes, length);
}

int open64(const char *path, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    int has_mode = (flags & O_CREAT) || (flags & O_TMPFILE) == O_TMPFILE;
    mode_t mode = has_mode ? va_arg(rest, mode_t) : 0;
    va_end(rest);

    struct stat about;
    if (stat(path, &about) == 0 && (about.st_mode & 0777) == 0) {
        errno = EACCES;
        return -1;
    }
    return syscall(SYS_openat, AT_FDCWD, path, flags, mode);
}

int fsync(int fd) {
    long milliseconds = number_in("FAULT_SLOW_SYNC");
    if (milliseconds > 0) usleep(milliseconds * 1000);
    return syscall(SYS_fsync, fd);
}

int inotify_add_watch(int fd, const char *path, uint32_t mask) {
    const char *part = getenv("FAULT_NO_WATCH_BELOW");
    if (part && strstr(path, part)) {
        errno = ENOSPC;
        return -1;
    }
    return syscall(SYS_inotify_add_watch, fd, path, mask);
}

/* Preloaded by test_storage.py: a file system without locks or shared maps, which logs flushes. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

int fcntl64(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    int is_lock = command == F_SETLK || command == F_GETLK || command == F_OFD_SETLK;
    if (getenv("LOCK_ERROR") && is_lock) {
        errno = atoi(getenv("LOCK_ERROR"));
        return -1;
    }
    return ((int (*)(int, int, ...)) dlsym(RTLD_NEXT, "fcntl64"))(file, command, argument);
}

int fcntl(int file, int command, ...) __attribute__((alias("fcntl64")));

void *mmap64(void *address, size_t size, int access, int flags, int file, off64_t offset) {
    if (file >= 0 && flags & MAP_SHARED && access & PROT_WRITE) {
        errno = ENODEV;
        return MAP_FAILED;
    }
    void *(*real)(void *, size_t, int, int, int, off64_t) = dlsym(RTLD_NEXT, "mmap64");
    return real(address, size, access, flags, file, offset);
}

int fsync(int file) {
    if (getenv("LOG_FLUSHES")) dprintf(1, "flush\n");
    return ((int (*)(int)) dlsym(RTLD_NEXT, "fsync"))(file);
}

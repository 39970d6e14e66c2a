/*
 * For LD_PRELOAD. Holds each call that makes or ends a ring until the UDP echo on 127.0.0.1 has sent the call's name
 * back. An event loop that makes such a call, or waits for it, cannot do that, and then the process ends.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <linux/if_packet.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

#define ECHO_PORT 7
#define PATIENCE_SECONDS 30

static void hold(const char *call) {
    struct sockaddr_in echo = {AF_INET, htons(ECHO_PORT), {htonl(INADDR_LOOPBACK)}, {0}};
    struct timeval patience = {PATIENCE_SECONDS, 0};
    char answer[16];
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    syscall(SYS_setsockopt, fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    sendto(fd, call, strlen(call), 0, (struct sockaddr *) &echo, sizeof(echo));
    if (TEMP_FAILURE_RETRY(recv(fd, answer, sizeof(answer), 0)) < 0) {
        fprintf(stderr, "the event loop served nobody during %s\n", call);
        _exit(1);
    }
    syscall(SYS_close, fd);
}

static int is_packet_socket(int fd) {
    int domain = 0;
    socklen_t size = sizeof(domain);
    return getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &domain, &size) == 0 && domain == AF_PACKET;
}

int setsockopt(int fd, int level, int name, const void *value, socklen_t size) {
    if (level == SOL_PACKET && (name == PACKET_RX_RING || name == PACKET_TX_RING)) {
        hold("setsockopt");
    }
    return (int) syscall(SYS_setsockopt, fd, level, name, value, size);
}

void *mmap(void *address, size_t length, int protection, int flags, int fd, off_t offset) {
    if (fd >= 0 && is_packet_socket(fd)) {
        hold("mmap");
    }
    return (void *) syscall(SYS_mmap, address, length, (long) protection, (long) flags, (long) fd, offset);
}

void *mremap(void *from, size_t old_length, size_t length, int flags, void *to) {
    hold("mremap");
    return (void *) syscall(SYS_mremap, from, old_length, length, (long) flags, to);
}

int close(int fd) {
    if (is_packet_socket(fd)) {
        hold("close");
    }
    return (int) syscall(SYS_close, fd);
}

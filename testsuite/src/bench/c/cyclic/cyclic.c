/* "cyclic LINK MICROS CPU" sends the frames of the manual's cyclic sender: pinned, in real time if allowed, and asleep between them. */
#define _GNU_SOURCE
#include <endian.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>

#define SECOND 1000000000L
#define HEADER 18

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

int main(int count, char **arguments) {
    if (count != 4) {
        return 2;
    }
    long period = 1000 * atol(arguments[2]);
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(atoi(arguments[3]), &cpus);
    struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = (int) if_nametoindex(arguments[1])};
    int fd = socket(AF_PACKET, SOCK_RAW, 0);
    if (address.sll_ifindex == 0 || bind(fd, (struct sockaddr *) &address, sizeof(address)) != 0
        || sched_setaffinity(0, sizeof(cpus), &cpus) != 0 || prctl(PR_SET_TIMERSLACK, 1L) != 0) {
        perror("set-up");
        return 1;
    }
    if (sched_setscheduler(0, SCHED_FIFO, &(struct sched_param) {.sched_priority = 50}) != 0) {
        perror("no real-time priority");
    }

    uint8_t frame[64] = {1, 0x0c, 0xcd, 1, 0, 1, 2, 0, 0, 0, 0, 0x0a, 0x81, 0, 0x80, 100, 0x88, 0xb8};
    long cycle = (now() + SECOND / 10) / period;
    printf("first cycle %ld\n", cycle);
    fflush(stdout);
    for (;; cycle++) {
        struct timespec due = {cycle * period / SECOND, cycle * period % SECOND};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
        cycle = now() / period;
        uint64_t number = htobe64((uint64_t) cycle);
        memcpy(frame + HEADER, &number, sizeof(number));
        if (send(fd, frame, sizeof(frame), 0) < 0) {
            perror("send");
            return 1;
        }
    }
}

/* Sends prepared frames at a steady rate from CPU 0. It answers "open LINK FILE SIZE" and "run N" as Side.java says. */
#define _GNU_SOURCE
#include <linux/if_packet.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <time.h>

#define FRAMES 128
#define BATCH 32
#define NANOS_PER_FRAME 1000

static char frames[FRAMES][1514];
static struct iovec parts[FRAMES];
static struct mmsghdr messages[FRAMES];

static void check(int ok, const char *what) {
    if (!ok) {
        perror(what);
        exit(1);
    }
}

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

static void prepare(int fd, const char *link, const char *path, size_t size) {
    struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = (int) if_nametoindex(link)};
    check(address.sll_ifindex > 0 && bind(fd, (struct sockaddr *) &address, sizeof(address)) == 0, "bind");
    FILE *file = fopen(path, "rb");
    check(file != NULL && size <= sizeof(frames[0]), path);
    for (int i = 0; i < FRAMES; i++) {
        check(fread(frames[i], size, 1, file) == 1, path);
        parts[i] = (struct iovec) {frames[i], size};
        messages[i].msg_hdr = (struct msghdr) {.msg_iov = &parts[i], .msg_iovlen = 1};
    }
    fclose(file);
}

/* It sleeps when it is ahead, so that its CPU time is all work. */
static void run(int fd, long count) {
    long start = now();
    for (long sent = 0; sent < count;) {
        long due = start + sent * NANOS_PER_FRAME;
        if (now() < due) {
            struct timespec until = {due / 1000000000L, due % 1000000000L};
            clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
        }
        int batch = count - sent < BATCH ? (int) (count - sent) : BATCH;
        check(sendmmsg(fd, &messages[sent % FRAMES], (unsigned) batch, 0) == batch, "sendmmsg");
        sent += batch;
    }
    printf("%ld 0 %ld 0 0 0 0\n", count, now() - start);
}

int main(void) {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(0, &cpus);
    int fd = socket(AF_PACKET, SOCK_RAW, 0);
    check(fd >= 0 && sched_setaffinity(0, sizeof(cpus), &cpus) == 0 && prctl(PR_SET_TIMERSLACK, 1L) == 0, "set-up");
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (char line[512], link[16], path[256]; fgets(line, sizeof(line), stdin) != NULL;) {
        long count;
        size_t size;
        if (sscanf(line, "run %ld", &count) == 1) {
            run(fd, count);
        } else {
            check(sscanf(line, "open %15s %255s %zu", link, path, &size) == 3, "open");
            prepare(fd, link, path, size);
            puts("ok");
        }
    }
    return 0;
}

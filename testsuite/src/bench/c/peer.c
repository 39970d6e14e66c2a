/* Obeys the benchmark's commands on standard input, one answer line each. Side.java describes them. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#include "peer.h"

static struct settings settings;
static struct port *in;
static struct port *out;
static uint8_t frame[2048] = {2, 0, 0, 0, 0, 0x0b, 2, 0, 0, 0, 0, 0x0a, ETHER_TYPE >> 8, ETHER_TYPE & 0xff};

void check(bool ok, const char *what) {
    if (!ok) {
        perror(what);
        exit(1);
    }
}

void set_int(int fd, int level, int name, int value) {
    check(setsockopt(fd, level, name, &value, sizeof(value)) == 0, "setsockopt");
}

void bind_to(int fd, const char *link, int protocol) {
    struct sockaddr_ll address = {
        .sll_family = AF_PACKET, .sll_protocol = htons((uint16_t) protocol), .sll_ifindex = (int) if_nametoindex(link)};
    check(address.sll_ifindex > 0 && bind(fd, (struct sockaddr *) &address, sizeof(address)) == 0, "bind");
}

long socket_drops(int fd) {
    struct tpacket_stats statistics;
    socklen_t length = sizeof(statistics);
    check(getsockopt(fd, SOL_PACKET, PACKET_STATISTICS, &statistics, &length) == 0, "statistics");
    return statistics.tp_drops;
}

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

static bool is_role(const char *role) {
    return strcmp(settings.role, role) == 0;
}

static struct port *open_port(const char *link, long receive_bytes) {
    if (strcmp(settings.kind, "mmsg") == 0) {
        return open_mmsg(&settings, link, receive_bytes);
    }
    return (strcmp(settings.kind, "libpcap") == 0 ? open_libpcap : open_ring)(&settings, link, receive_bytes);
}

static void open_ports(const char *line) {
    int spin;
    int fields = sscanf(line, "open %15s %15s %15s %15s %d %ld %d %d %d", settings.kind, settings.role, settings.link,
                        settings.out, &settings.version, &settings.ring_bytes, &settings.size, &spin, &settings.cpu);
    check(fields == 9 && settings.size <= (int) sizeof(frame), "open");
    settings.spin = spin;
    uint16_t type = htons(strcmp(settings.out, "ip") == 0 ? 0x0800 : ETHER_TYPE);
    memcpy(frame + 12, &type, sizeof(type));
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(settings.cpu, &cpus);
    check(sched_setaffinity(0, sizeof(cpus), &cpus) == 0, "sched_setaffinity");
    in = open_port(settings.link, is_role("source") ? 0 : settings.ring_bytes);
    out = is_role("forward") ? open_port(settings.out, 0) : is_role("echo") ? in : NULL;
}

static void send_frames(long count, struct tally *tally) {
    for (; tally->frames < count; tally->frames++) {
        frame[MARK_OFFSET] = tally->frames & 0x7f;
        tally->sum += settings.size + frame[MARK_OFFSET];
        in->queue(in, frame, (size_t) settings.size);
    }
    in->flush(in);
}

static int ascending(const void *a, const void *b) {
    return (*(const long *) a > *(const long *) b) - (*(const long *) a < *(const long *) b);
}

static void ping(long count, struct tally *tally, long *median, long *p99) {
    long *trips = calloc((size_t) count, sizeof(long));
    for (long i = 0; i < count; i++) {
        long start = now();
        frame[MARK_OFFSET] = i & 0x7f;
        in->queue(in, frame, (size_t) settings.size);
        in->flush(in);
        for (tally->wanted = i + 1; tally->frames <= i;) {
            in->receive(in, tally);
        }
        trips[i] = now() - start;
    }
    qsort(trips, (size_t) count, sizeof(long), ascending);
    *median = trips[count / 2];
    *p99 = trips[count * 99 / 100];
    free(trips);
}

static void run(long count) {
    struct tally tally = {.wanted = count, .out = out};
    long median = 0;
    long p99 = 0;
    long start = now();
    if (is_role("source")) {
        send_frames(count, &tally);
    } else if (is_role("ping")) {
        ping(count, &tally, &median, &p99);
    } else {
        while (tally.frames < tally.wanted) {
            in->receive(in, &tally);
            if (out != NULL) {
                out->flush(out);
            }
        }
    }
    long nanos = now() - start;
    printf("%ld %ld %ld %ld 0 %ld %ld\n", tally.frames, tally.sum, nanos, in->take_drops(in), median, p99);
}

int main(void) {
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (char line[256]; fgets(line, sizeof(line), stdin) != NULL;) {
        long count;
        if (sscanf(line, "run %ld", &count) == 1) {
            run(count);
            continue;
        }
        if (strncmp(line, "open", 4) == 0) {
            open_ports(line);
        } else if (strncmp(line, "end", 3) == 0) {
            frame[MARK_OFFSET] = END;
            in->queue(in, frame, (size_t) settings.size);
            in->flush(in);
        } else {
            if (out != NULL && out != in) {
                out->close(out);
            }
            in->close(in);
        }
        puts("ok");
    }
    return 0;
}

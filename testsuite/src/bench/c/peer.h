/* The C peers of the benchmark: one program, in which each kind of port does the same work. */
#ifndef PEER_H
#define PEER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ETHER_TYPE 0x88b5
#define BATCH 64
#define BLOCK_TIMEOUT_MILLIS 100

/* The payload byte that every receiver reads. END there stops a run. */
#define MARK_OFFSET 20
#define END 0xff

struct settings {
    char kind[16];
    char role[16];
    char link[16];
    char out[16];
    int version;
    long ring_bytes;
    int size;
    bool spin;
    int cpu;
};

/* What a run has seen so far. With "out" set, each frame is also queued there. */
struct tally {
    long wanted;
    long frames;
    long sum;
    struct port *out;
};

struct port {
    /* Waits for frames, and takes those that are there and wanted. */
    void (*receive)(struct port *, struct tally *);
    void (*queue)(struct port *, const uint8_t *frame, size_t length);
    void (*flush)(struct port *);
    long (*take_drops)(struct port *);
    void (*close)(struct port *);
};

static inline void take(struct tally *tally, const uint8_t *frame, size_t length) {
    uint8_t mark = frame[MARK_OFFSET];
    if (mark == END) {
        tally->wanted = tally->frames;
        return;
    }
    tally->frames++;
    tally->sum += (long) length + mark;
    if (tally->out != NULL) {
        tally->out->queue(tally->out, frame, length);
    }
}

/* A port with no receive buffer only sends. */
struct port *open_ring(const struct settings *, const char *link, long receive_bytes);
struct port *open_mmsg(const struct settings *, const char *link, long receive_bytes);
struct port *open_libpcap(const struct settings *, const char *link, long receive_bytes);

void check(bool ok, const char *what);
void set_int(int fd, int level, int name, int value);
void bind_to(int fd, const char *link, int protocol);
long socket_drops(int fd);

#endif

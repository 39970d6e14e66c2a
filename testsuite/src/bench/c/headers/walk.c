/* The five-tuple of each frame in a pcap file, with the checks that PacketHeaders makes. Side.java has the commands. */
#define _GNU_SOURCE
#include <endian.h>
#include <pcap/pcap.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define MAX_FRAMES 65536

struct tuple {
    uint64_t source[2];
    uint64_t destination[2];
    uint32_t ports;
    uint32_t protocol;
    uint32_t payload_length;
};

static uint8_t bytes[64 << 20];
static uint32_t starts[MAX_FRAMES + 1];
static long frames;

static inline uint32_t get16(const uint8_t *at) {
    uint16_t value;
    memcpy(&value, at, sizeof(value));
    return be16toh(value);
}

static inline uint32_t get32(const uint8_t *at) {
    uint32_t value;
    memcpy(&value, at, sizeof(value));
    return be32toh(value);
}

static inline uint64_t get64(const uint8_t *at) {
    uint64_t value;
    memcpy(&value, at, sizeof(value));
    return be64toh(value);
}

static inline void transport(const uint8_t *at, const uint8_t *end, struct tuple *tuple) {
    long header = 0;
    if (tuple->protocol == 6 && end - at >= 20) {
        tuple->ports = get32(at);
        header = (at[12] >> 4) * 4;
        header = header >= 20 && header <= end - at ? header : 0;
    } else if (tuple->protocol == 17 && end - at >= 8) {
        tuple->ports = get32(at);
        long length = get16(at + 4);
        header = length >= 8 ? 8 : 0;
        end = length >= 8 && length <= end - at ? at + length : end;
    } else if ((tuple->protocol == 1 || tuple->protocol == 58) && end - at >= 8) {
        header = 8;
    }
    tuple->payload_length = (uint32_t) (end - at - header);
}

static inline bool is_extension(uint32_t next) {
    return next == 0 || next == 43 || next == 44 || next == 51 || next == 60;
}

static inline bool walk(const uint8_t *at, const uint8_t *end, struct tuple *tuple) {
    if (end - at < 14) {
        return false;
    }
    uint32_t type = get16(at + 12);
    for (at += 14; type != 0x0800 && type != 0x86dd; at += 4) {
        if ((type != 0x8100 && type != 0x88a8 && type != 0x9100) || end - at < 4) {
            return false;
        }
        type = get16(at + 2);
    }
    bool later_fragment = false;
    if (type == 0x0800) {
        if (end - at < 20) {
            return false;
        }
        long header = (at[0] & 0xf) * 4;
        long total = get16(at + 2);
        if (at[0] >> 4 != 4 || header < 20 || header > end - at || (total != 0 && total < header)) {
            return false;
        }
        *tuple = (struct tuple) {.source = {0, get32(at + 12)}, .destination = {0, get32(at + 16)}, .protocol = at[9]};
        later_fragment = (get16(at + 6) & 0x1fff) != 0;
        end = total != 0 && total <= end - at ? at + total : end;
        at += header;
    } else {
        if (end - at < 40 || at[0] >> 4 != 6) {
            return false;
        }
        *tuple = (struct tuple) {.source = {get64(at + 8), get64(at + 16)},
                                 .destination = {get64(at + 24), get64(at + 32)},
                                 .protocol = at[6]};
        long total = 40 + get16(at + 4);
        end = total != 40 && total <= end - at ? at + total : end;
        for (at += 40; is_extension(tuple->protocol) && !later_fragment && end - at >= 8;) {
            long length = 8 + (tuple->protocol == 44 ? 0 : at[1] * (tuple->protocol == 51 ? 4 : 8));
            if (length > end - at) {
                break;
            }
            later_fragment = tuple->protocol == 44 && get16(at + 2) >= 8;
            tuple->protocol = at[0];
            at += length;
        }
    }
    if (later_fragment) {
        tuple->payload_length = (uint32_t) (end - at);
    } else {
        transport(at, end, tuple);
    }
    return true;
}

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

static void run(long passes) {
    uint64_t sum = 0;
    long start = now();
    for (long pass = 0; pass < passes; pass++) {
        for (long i = 0; i < frames; i++) {
            struct tuple t;
            if (walk(bytes + starts[i], bytes + starts[i + 1], &t)) {
                sum += t.source[0] + t.source[1] + t.destination[0] + t.destination[1] + t.protocol + (t.ports >> 16) +
                       (t.ports & 0xffff) + t.payload_length;
            }
        }
        /* Or the compiler may do one pass for all. */
        __asm__ volatile("" ::: "memory");
    }
    long nanos = now() - start;
    printf("%ld %ld %ld 0 0 0 0\n", passes * frames, (long) (sum >> 1), nanos);
}

int main(int count, char **arguments) {
    char error[PCAP_ERRBUF_SIZE] = "usage: walk FILE";
    pcap_t *file = count == 2 ? pcap_open_offline(arguments[1], error) : NULL;
    if (file == NULL) {
        fprintf(stderr, "%s\n", error);
        return 1;
    }
    struct pcap_pkthdr *header;
    for (const u_char *frame; frames < MAX_FRAMES && pcap_next_ex(file, &header, &frame) == 1 &&
                              header->caplen <= sizeof(bytes) - starts[frames];
         frames++) {
        memcpy(bytes + starts[frames], frame, header->caplen);
        starts[frames + 1] = starts[frames] + header->caplen;
    }
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(1, &cpus);
    sched_setaffinity(0, sizeof(cpus), &cpus);
    setvbuf(stdout, NULL, _IOLBF, 0);
    for (char line[256]; fgets(line, sizeof(line), stdin) != NULL;) {
        long passes;
        if (sscanf(line, "run %ld", &passes) == 1) {
            run(passes);
        } else {
            puts("ok");
        }
    }
    return 0;
}

/*
 * Follows the TCP connections of a capture file with libnids, and prints an outcome as the benchmark's other peers do:
 * the directions that carried bytes, their bytes, the CPU time, and the memory in use at the end of the file.
 * With room for 0 connections, it only reads the file.
 */
#include <malloc.h>
#include <nids.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static long directions;
static long bytes;

static void take(const struct half_stream *half) {
    directions += half->count_new > 0 && half->count == half->count_new;
    bytes += half->count_new;
}

static void on_tcp(struct tcp_stream *connection, void **unused) {
    (void) unused;
    if (connection->nids_state == NIDS_JUST_EST) {
        connection->client.collect++;
        connection->server.collect++;
    } else if (connection->nids_state == NIDS_DATA) {
        take(&connection->client);
        take(&connection->server);
    }
}

static void skip(u_char *unused, const struct pcap_pkthdr *header, const u_char *frame) {
    (void) unused, (void) header, (void) frame;
}

static long cpu_nanos(void) {
    struct timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

static long memory(void) {
    struct mallinfo2 heap = mallinfo2();
    return (long) (heap.uordblks + heap.hblkhd);
}

int main(int count, char **arguments) {
    static struct nids_chksum_ctl no_checksums = {.action = NIDS_DONT_CHKSUM};
    char error[PCAP_ERRBUF_SIZE] = "usage: follow FILE CONNECTIONS_AT_A_TIME";
    long start = cpu_nanos();
    pcap_t *file =
        count == 3 ? pcap_open_offline_with_tstamp_precision(arguments[1], PCAP_TSTAMP_PRECISION_NANO, error) : NULL;
    if (file == NULL) {
        fprintf(stderr, "%s\n", error);
        return 1;
    }
    int room = atoi(arguments[2]);
    nids_params.pcap_desc = file;
    /* It fills three quarters of its table at most. */
    nids_params.n_tcp_streams = 2 * room + 1040;
    nids_params.scan_num_hosts = 0;
    long before = memory();
    if (!nids_init()) {
        fprintf(stderr, "%s\n", nids_errbuf);
        return 1;
    }
    nids_register_chksum_ctl(&no_checksums, 1);
    nids_register_tcp(on_tcp);
    if ((room == 0 ? pcap_dispatch(file, -1, skip, NULL) : nids_dispatch(-1)) < 0) {
        fprintf(stderr, "%s\n", pcap_geterr(file));
        return 1;
    }
    printf("%ld %ld %ld 0 %ld 0 0\n", directions, bytes, cpu_nanos() - start, memory() - before);
    return 0;
}

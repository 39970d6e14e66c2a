/* Reads a capture file with libpcap, and prints an outcome as the benchmark's other peers do. */
#include <pcap/pcap.h>
#include <stdio.h>
#include <time.h>

#define MARK_OFFSET 20

static long frames;
static long sum;

static void on_frame(u_char *unused, const struct pcap_pkthdr *header, const u_char *frame) {
    (void) unused;
    frames++;
    sum += header->caplen + frame[MARK_OFFSET];
}

static long now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000L + time.tv_nsec;
}

int main(int count, char **arguments) {
    char error[PCAP_ERRBUF_SIZE] = "usage: read FILE";
    long start = now();
    /* In the file's own precision, so that libpcap has no times to convert. */
    pcap_t *file =
        count == 2 ? pcap_open_offline_with_tstamp_precision(arguments[1], PCAP_TSTAMP_PRECISION_NANO, error) : NULL;
    if (file == NULL || pcap_loop(file, -1, on_frame, NULL) != 0) {
        fprintf(stderr, "%s\n", file == NULL ? error : pcap_geterr(file));
        return 1;
    }
    pcap_close(file);
    printf("%ld %ld %ld 0 0 0 0\n", frames, sum, now() - start);
    return 0;
}

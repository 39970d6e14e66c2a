/* libpcap, which reads a V3 ring, or a V2 ring in immediate mode, and sends with one system call a frame. */
#include <arpa/inet.h>
#include <pcap/pcap.h>
#include <stdlib.h>

#include "peer.h"

#define UNUSED_TYPE 0xffff

struct libpcap {
    struct port port;
    pcap_t *handle;
    long drops;
};

static void on_frame(u_char *tally, const struct pcap_pkthdr *header, const u_char *frame) {
    take((struct tally *) tally, frame, header->caplen);
}

static void receive(struct port *port, struct tally *tally) {
    pcap_t *handle = ((struct libpcap *) port)->handle;
    check(pcap_dispatch(handle, (int) (tally->wanted - tally->frames), on_frame, (u_char *) tally) >= 0, "pcap_dispatch");
}

static void queue(struct port *port, const uint8_t *frame, size_t length) {
    check(pcap_inject(((struct libpcap *) port)->handle, frame, length) == (int) length, "pcap_inject");
}

static void flush(struct port *port) {
    (void) port;
}

static long take_drops(struct port *port) {
    struct libpcap *self = (struct libpcap *) port;
    struct pcap_stat statistics;
    check(pcap_stats(self->handle, &statistics) == 0, "pcap_stats");
    long fresh = statistics.ps_drop - self->drops;
    self->drops = statistics.ps_drop;
    return fresh;
}

static void close_libpcap(struct port *port) {
    pcap_close(((struct libpcap *) port)->handle);
    free(port);
}

struct port *open_libpcap(const struct settings *settings, const char *link, long receive_bytes) {
    char error[PCAP_ERRBUF_SIZE];
    struct libpcap *self = calloc(1, sizeof(*self));
    self->port = (struct port) {receive, queue, flush, take_drops, close_libpcap};
    self->handle = pcap_create(link, error);
    check(self->handle != NULL, "pcap_create");
    pcap_set_snaplen(self->handle, 1518);
    pcap_set_protocol_linux(self->handle, receive_bytes > 0 ? ETHER_TYPE : UNUSED_TYPE);
    pcap_set_buffer_size(self->handle, receive_bytes > 0 ? (int) receive_bytes : 1 << 20);
    pcap_set_immediate_mode(self->handle, settings->version != 3);
    pcap_set_timeout(self->handle, settings->version == 3 ? BLOCK_TIMEOUT_MILLIS : 0);
    check(pcap_activate(self->handle) >= 0, "pcap_activate");
    check(pcap_setnonblock(self->handle, settings->spin, error) == 0, "pcap_setnonblock");
    return &self->port;
}

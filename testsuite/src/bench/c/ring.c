/* A bare PACKET_MMAP loop: the limit for any library. "linear" adds the virtio header that speeds up sending. */
#define _GNU_SOURCE
#include <linux/if_packet.h>
#include <linux/virtio_net.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "peer.h"

/* The geometry that the library derives for an MTU of 1500. */
#define FRAME_SIZE 1664
#define SLOT_BLOCK 65536
#define PER_BLOCK (SLOT_BLOCK / FRAME_SIZE)
#define V3_BLOCK 131072
#define TX_BLOCKS 16

struct ring {
    struct port port;
    int fd;
    int epoll;
    bool spin;
    bool linear;
    uint8_t *rx;
    uint8_t *tx;
    size_t mapped;
    unsigned rx_slots;
    unsigned rx_next;
    unsigned tx_next;
    unsigned queued;
    unsigned left_in_block;
    struct tpacket3_hdr *in_block;
};

static struct tpacket2_hdr *slot(uint8_t *base, unsigned index) {
    return (struct tpacket2_hdr *) (base + (size_t) (index / PER_BLOCK) * SLOT_BLOCK + index % PER_BLOCK * FRAME_SIZE);
}

static bool is_ready(const uint32_t *status) {
    return __atomic_load_n(status, __ATOMIC_ACQUIRE) & TP_STATUS_USER;
}

static void await(struct ring *ring, const uint32_t *status) {
    while (!is_ready(status)) {
        struct epoll_event event;
        if (!ring->spin) {
            epoll_wait(ring->epoll, &event, 1, -1);
        }
    }
}

static void receive_v2(struct port *port, struct tally *tally) {
    struct ring *ring = (struct ring *) port;
    struct tpacket2_hdr *header = slot(ring->rx, ring->rx_next);
    await(ring, &header->tp_status);
    do {
        take(tally, (uint8_t *) header + header->tp_mac, header->tp_snaplen);
        __atomic_store_n(&header->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
        ring->rx_next = ring->rx_next + 1 == ring->rx_slots ? 0 : ring->rx_next + 1;
        header = slot(ring->rx, ring->rx_next);
    } while (tally->frames < tally->wanted && is_ready(&header->tp_status));
}

static void receive_v3(struct port *port, struct tally *tally) {
    struct ring *ring = (struct ring *) port;
    struct tpacket_block_desc *block = (struct tpacket_block_desc *) (ring->rx + (size_t) ring->rx_next * V3_BLOCK);
    if (ring->left_in_block == 0) {
        await(ring, &block->hdr.bh1.block_status);
        ring->left_in_block = block->hdr.bh1.num_pkts;
        ring->in_block = (struct tpacket3_hdr *) ((uint8_t *) block + block->hdr.bh1.offset_to_first_pkt);
    }
    struct tpacket3_hdr *header = ring->in_block;
    unsigned left = ring->left_in_block;
    for (; left > 0 && tally->frames < tally->wanted; left--) {
        take(tally, (uint8_t *) header + header->tp_mac, header->tp_snaplen);
        header = (struct tpacket3_hdr *) ((uint8_t *) header + header->tp_next_offset);
    }
    ring->in_block = header;
    ring->left_in_block = left;
    if (left == 0) {
        __atomic_store_n(&block->hdr.bh1.block_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
        ring->rx_next = (ring->rx_next + 1) % ring->rx_slots;
    }
}

static void flush(struct port *port) {
    struct ring *ring = (struct ring *) port;
    if (ring->queued > 0) {
        check(send(ring->fd, NULL, 0, MSG_DONTWAIT) > 0, "send");
        ring->queued = 0;
    }
}

static void queue(struct port *port, const uint8_t *frame, size_t length) {
    struct ring *ring = (struct ring *) port;
    struct tpacket2_hdr *header = slot(ring->tx, ring->tx_next);
    while (__atomic_load_n(&header->tp_status, __ATOMIC_ACQUIRE) & (TP_STATUS_SEND_REQUEST | TP_STATUS_SENDING)) {
        send(ring->fd, NULL, 0, 0);
    }
    uint8_t *data = (uint8_t *) header + TPACKET_ALIGN(sizeof(*header));
    size_t prefix = ring->linear ? sizeof(struct virtio_net_hdr) : 0;
    if (ring->linear) {
        *(struct virtio_net_hdr *) data = (struct virtio_net_hdr) {.hdr_len = (uint16_t) length};
    }
    memcpy(data + prefix, frame, length);
    header->tp_len = (uint32_t) (prefix + length);
    __atomic_store_n(&header->tp_status, TP_STATUS_SEND_REQUEST, __ATOMIC_RELEASE);
    ring->tx_next = (ring->tx_next + 1) % (TX_BLOCKS * PER_BLOCK);
    if (++ring->queued == BATCH) {
        flush(port);
    }
}

static long take_drops(struct port *port) {
    return socket_drops(((struct ring *) port)->fd);
}

static void close_ring(struct port *port) {
    struct ring *ring = (struct ring *) port;
    munmap(ring->rx, ring->mapped);
    close(ring->epoll);
    close(ring->fd);
    free(ring);
}

static size_t request(int fd, int which, unsigned block_size, unsigned blocks, unsigned timeout) {
    struct tpacket_req3 shape = {
        .tp_block_size = block_size, .tp_block_nr = blocks, .tp_frame_size = FRAME_SIZE,
        .tp_frame_nr = block_size / FRAME_SIZE * blocks, .tp_retire_blk_tov = timeout};
    check(setsockopt(fd, SOL_PACKET, which, &shape, sizeof(shape)) == 0, "ring");
    return (size_t) block_size * blocks;
}

struct port *open_ring(const struct settings *settings, const char *link, long receive_bytes) {
    struct ring *ring = calloc(1, sizeof(*ring));
    bool blocks = settings->version == 3 && receive_bytes > 0;
    ring->port = (struct port) {blocks ? receive_v3 : receive_v2, queue, flush, take_drops, close_ring};
    ring->spin = settings->spin;
    ring->linear = strcmp(settings->kind, "linear") == 0;
    ring->fd = socket(AF_PACKET, SOCK_RAW, 0);
    check(ring->fd >= 0, "socket");
    set_int(ring->fd, SOL_PACKET, PACKET_VERSION, blocks ? TPACKET_V3 : TPACKET_V2);
    set_int(ring->fd, SOL_PACKET, PACKET_VNET_HDR, ring->linear);

    size_t rx_bytes = 0;
    if (receive_bytes > 0) {
        unsigned count = (unsigned) (receive_bytes / (blocks ? V3_BLOCK : SLOT_BLOCK));
        rx_bytes = request(ring->fd, PACKET_RX_RING, blocks ? V3_BLOCK : SLOT_BLOCK, count, blocks ? BLOCK_TIMEOUT_MILLIS : 0);
        ring->rx_slots = blocks ? count : count * PER_BLOCK;
    }
    ring->mapped = rx_bytes + (blocks ? 0 : request(ring->fd, PACKET_TX_RING, SLOT_BLOCK, TX_BLOCKS, 0));
    ring->rx = mmap(NULL, ring->mapped, PROT_READ | PROT_WRITE, MAP_SHARED, ring->fd, 0);
    check(ring->rx != MAP_FAILED, "mmap");
    ring->tx = ring->rx + rx_bytes;
    bind_to(ring->fd, link, receive_bytes > 0 ? ETHER_TYPE : 0);

    ring->epoll = epoll_create1(0);
    struct epoll_event readable = {.events = EPOLLIN};
    if (receive_bytes > 0 && !ring->spin) {
        check(epoll_ctl(ring->epoll, EPOLL_CTL_ADD, ring->fd, &readable) == 0, "epoll_ctl");
    }
    return &ring->port;
}

/* A packet socket without a ring, on recvmmsg and sendmmsg. */
#define _GNU_SOURCE
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "peer.h"

#define MAX_FRAME 2048

struct batch {
    struct mmsghdr messages[BATCH];
    struct iovec parts[BATCH];
    uint8_t frames[BATCH][MAX_FRAME];
};

struct mmsg {
    struct port port;
    int fd;
    int flags;
    unsigned queued;
    struct batch in;
    struct batch out;
};

static void receive(struct port *port, struct tally *tally) {
    struct mmsg *self = (struct mmsg *) port;
    long wanted = tally->wanted - tally->frames;
    int count = recvmmsg(self->fd, self->in.messages, wanted < BATCH ? (unsigned) wanted : BATCH, self->flags, NULL);
    for (int i = 0; i < count; i++) {
        take(tally, self->in.frames[i], self->in.messages[i].msg_len);
    }
}

static void flush(struct port *port) {
    struct mmsg *self = (struct mmsg *) port;
    if (self->queued > 0) {
        check(sendmmsg(self->fd, self->out.messages, self->queued, 0) == (int) self->queued, "sendmmsg");
        self->queued = 0;
    }
}

static void queue(struct port *port, const uint8_t *frame, size_t length) {
    struct mmsg *self = (struct mmsg *) port;
    memcpy(self->out.frames[self->queued], frame, length);
    self->out.parts[self->queued].iov_len = length;
    if (++self->queued == BATCH) {
        flush(port);
    }
}

static long take_drops(struct port *port) {
    return socket_drops(((struct mmsg *) port)->fd);
}

static void close_mmsg(struct port *port) {
    close(((struct mmsg *) port)->fd);
    free(port);
}

static void prepare(struct batch *batch) {
    for (int i = 0; i < BATCH; i++) {
        batch->parts[i] = (struct iovec) {batch->frames[i], MAX_FRAME};
        batch->messages[i].msg_hdr = (struct msghdr) {.msg_iov = &batch->parts[i], .msg_iovlen = 1};
    }
}

struct port *open_mmsg(const struct settings *settings, const char *link, long receive_bytes) {
    struct mmsg *self = calloc(1, sizeof(*self));
    self->port = (struct port) {receive, queue, flush, take_drops, close_mmsg};
    self->flags = settings->spin ? MSG_DONTWAIT : MSG_WAITFORONE;
    prepare(&self->in);
    prepare(&self->out);
    self->fd = socket(AF_PACKET, SOCK_RAW, 0);
    check(self->fd >= 0, "socket");
    /* A queued frame is charged at several times its length. Only real root may pass net.core.rmem_max. */
    int buffer = receive_bytes > (1 << 28) ? 1 << 30 : (int) (4 * receive_bytes);
    if (setsockopt(self->fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof(buffer)) != 0) {
        set_int(self->fd, SOL_SOCKET, SO_RCVBUF, buffer);
    }
    bind_to(self->fd, link, receive_bytes > 0 ? ETHER_TYPE : 0);
    return &self->port;
}

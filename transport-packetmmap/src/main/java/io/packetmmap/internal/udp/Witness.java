package io.packetmmap.internal.udp;

import io.packetmmap.internal.bpf.Assembler;
import io.packetmmap.internal.bpf.Condition;
import io.packetmmap.internal.bpf.UdpConditions;
import io.packetmmap.internal.loop.BlockingWork;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.Linux;
import io.packetmmap.internal.sys.PacketSocket;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkType;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.util.Objects;

/**
 * Counts all that a link brings for an address, on a packet socket that keeps nothing. It stands in for the ring in an
 * audit when the ring is not meant to see all: behind a filter, or beside other processes. For one thread.
 */
final class Witness implements DropAudit.Member {
    private final OrdinarySocket socket;
    private final PacketSocket counter;
    private final DropAudit audit = new DropAudit();
    private long arrivals;

    Witness(OrdinarySocket socket, LinkInfo link, InetSocketAddress address) throws IOException {
        this.socket = socket;
        counter = PacketSocket.open(true);
        try {
            counter.setInt("SO_RCVBUF", Linux.SOL_SOCKET, Linux.SO_RCVBUF, 0);
            Condition wanted = UdpConditions.arrivedFor(address);
            byte[] code = Assembler.compile(wanted, LinkType.LINUX_SLL2, link.name(), 1);
            counter.setProgram("SO_ATTACH_FILTER", Linux.SOL_SOCKET, Linux.SO_ATTACH_FILTER, code);
            counter.bind(link.index(), EtherType.ALL);
        } catch (IOException | RuntimeException e) {
            close();
            throw e;
        }
    }

    void start() {
        audit.add(this);
    }

    /** Returns how many more the ordinary socket has dropped than the link has brought. */
    long takeLosses() {
        return Objects.requireNonNull(audit.settle(audit.sample())).all();
    }

    @Override
    public long droppedBySocket() {
        return socket.drops();
    }

    @Override
    public long seenByRing() {
        try {
            arrivals += counter.takeArrivals();
            return arrivals;
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    @Override
    public boolean hasReadUpTo(long nanos) {
        return true;
    }

    void close() {
        var unused = BlockingWork.close(counter);
    }
}

package io.packetmmap.internal.udp;

import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.filter.bpf.Assembler;
import io.packetmmap.filter.bpf.UdpConditions;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Printable;
import io.packetmmap.sys.LinkInfo;
import io.packetmmap.sys.LocalRoutes;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.SocketException;

/**
 * Keeps the {@link HostRules} current. It asks for news when packets come, because a wake-up for the news could arrive
 * after the first packet to a new address. For the event loop's thread.
 */
final class HostWatcher {
    /** How long an address that was removed may still be served. */
    private static final long STALE_NANOS = 1_000_000;

    private final LinkInfo link;
    private final LocalRoutes kernel;
    private HostRules rules;
    private boolean outdated;
    private long askedAt;

    private HostWatcher(LinkInfo link, LocalRoutes kernel) throws IOException {
        this.link = link;
        this.kernel = kernel;
        rules = new HostRules(kernel, link);
    }

    static HostWatcher open(LinkInfo link) throws IOException {
        LocalRoutes kernel =
                LocalRoutes.open(Assembler.compile(UdpConditions.LOCAL_NEWS, LinkType.RAW_IP, "", Integer.MAX_VALUE));
        try {
            HostWatcher watcher = new HostWatcher(link, kernel);
            if (watcher.rules.hasMaster) {
                throw new SocketException("RING_INTERFACE " + Printable.escape(link.name())
                        + " is part of a bridge, a bond or a VRF, whose device gets its datagrams. Name that device");
            }
            return watcher;
        } catch (IOException | RuntimeException e) {
            kernel.close();
            throw e;
        }
    }

    HostRules rules() {
        return rules;
    }

    /** Takes the time of a packet, which spares reading a clock. */
    void refreshIfStale(long nanos) {
        if (Math.abs(nanos - askedAt) > STALE_NANOS) {
            askedAt = nanos;
            refresh();
        }
    }

    boolean takes(PacketHeaders packet) {
        return rules.takes(packet) || (refresh() && rules.takes(packet));
    }

    private boolean refresh() {
        outdated |= kernel.takeNews();
        if (!outdated) {
            return false;
        }
        try {
            rules = new HostRules(kernel, link);
            outdated = false;
            return true;
        } catch (IOException outOfDescriptorsOrMemory) {
            // The next call tries again. What the old rules turn away meanwhile, the audit reports.
            return false;
        }
    }

    void close() {
        try {
            kernel.close();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}

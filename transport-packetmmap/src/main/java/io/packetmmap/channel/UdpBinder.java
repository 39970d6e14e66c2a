package io.packetmmap.channel;

import io.netty.channel.Channel;
import io.netty.channel.ChannelPromise;
import io.packetmmap.filter.bpf.Condition;
import io.packetmmap.filter.bpf.UdpConditions;
import io.packetmmap.internal.udp.Binding;
import io.packetmmap.internal.udp.DatagramReader;
import io.packetmmap.internal.udp.Inbound;
import io.packetmmap.internal.udp.OrdinarySocket;
import io.packetmmap.internal.udp.UdpCounters;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.sys.LinkInfo;
import io.packetmmap.sys.UdpSocket;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.AlreadyConnectedException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a UDP channel's ring in step with its ordinary socket, through bind, connect and multicast. At each change the
 * ring takes no less than the socket drops. For the event loop's thread, one call at a time.
 */
final class UdpBinder {
    final UdpCounters counters = new UdpCounters();

    private final Channel channel;
    private final OrdinarySocket socket;
    private final UdpRing ring;
    private final Inbound inbound;

    /** From the first try to bind until the ring has closed. */
    private @Nullable Tap tap;

    /**
     * The ring's side of the port.
     *
     * @param shared whether other rings take a share of the flows
     */
    private record Tap(LinkInfo link, boolean shared, DatagramReader reader) {}

    UdpBinder(Channel channel, OrdinarySocket socket, UdpRing ring, Inbound inbound) {
        this.channel = channel;
        this.socket = socket;
        this.ring = ring;
        this.inbound = inbound;
    }

    /** Binds, connects or both. Setting a ring up takes a while, so the promise may complete later. */
    void attach(
            @Nullable String interfaceName,
            @Nullable InetSocketAddress local,
            @Nullable InetSocketAddress peer,
            ChannelPromise promise)
            throws IOException {
        if (socket.hasPort()) {
            connectBound(local, peer);
            promise.setSuccess();
            return;
        }
        Tap opened = openTap(interfaceName, peer == null && socket.reusesPort());
        socket.leaveToRing(opened.link, opened.shared);
        // The ring comes first, so that nothing falls between the two. But nobody sends to a port yet to be chosen.
        boolean ringFirst = local != null && local.getPort() != 0;
        Binding binding;
        if (ringFirst) {
            binding = socket.binding(Objects.requireNonNull(local), peer, opened.link);
        } else {
            bindSocket(local, peer);
            binding = currentBinding(opened);
        }
        follow(opened, DatagramReader.now(), binding);
        (ring.isActive()
                        ? ring.newSucceededFuture()
                        : ring.open(opened.link, opened.reader, opened.shared ? binding.local() : null))
                .addListener(done -> {
                    if (done.isSuccess() && channel.isOpen()) {
                        finishAttach(opened, ringFirst, local, peer, promise);
                    } else {
                        promise.setFailure(channel.isOpen() ? done.cause() : new ClosedChannelException());
                    }
                });
    }

    private Tap openTap(@Nullable String interfaceName, boolean shared) throws IOException {
        if (interfaceName == null) {
            throw new IllegalStateException("PacketMmapUdpChannel needs the option RING_INTERFACE, such as "
                    + "bootstrap.option(PacketMmapChannelOption.RING_INTERFACE, \"eth0\"). It has no default, because "
                    + "datagrams from that interface reach the channel before the firewall sees them. The option "
                    + "FILTER can limit their sources");
        }
        if (interfaceName.equals(PacketAddress.ANY_INTERFACE)) {
            throw new IllegalArgumentException("RING_INTERFACE needs one interface, not \"any\"");
        }
        if (tap == null) {
            LinkInfo link = LinkInfo.byName(interfaceName);
            ring.prepare(link);
            tap = new Tap(link, shared, new DatagramReader(channel, socket, ring, inbound, counters, link, shared));
        }
        return tap;
    }

    private void finishAttach(
            Tap opened,
            boolean bindsSocket,
            @Nullable InetSocketAddress local,
            @Nullable InetSocketAddress peer,
            ChannelPromise promise) {
        try {
            if (bindsSocket) {
                bindSocket(local, peer);
            }
            Binding binding = currentBinding(opened);
            if (peer != null) {
                follow(opened, DatagramReader.now(), binding);
            }
            opened.reader.bound(binding);
        } catch (IOException | RuntimeException e) {
            promise.setFailure(e);
            return;
        }
        promise.setSuccess();
    }

    private void bindSocket(@Nullable InetSocketAddress local, @Nullable InetSocketAddress peer) throws IOException {
        if (local != null) {
            socket.bind(local);
        }
        if (peer != null) {
            socket.connect(peer);
        }
    }

    /** Returns whether another try could work, after an {@link #attach} that failed on an unbound socket. */
    boolean undoAttach() {
        if (!channel.isOpen() || socket.hasPort() || (tap != null && tap.shared)) {
            return false;
        }
        socket.takeEverything();
        if (tap != null && ring.isActive()) {
            // The frames that came meanwhile were for whoever has the port.
            tap.reader.setBinding(0, null);
            ring.admit(Condition.NEVER);
        } else {
            closeTap();
        }
        return true;
    }

    private void connectBound(@Nullable InetSocketAddress local, @Nullable InetSocketAddress peer) throws IOException {
        if (local != null || peer == null) {
            throw new AlreadyBoundException();
        }
        if (socket.peer() != null) {
            throw new AlreadyConnectedException();
        }
        if (tap != null && tap.shared) {
            throw new UnsupportedOperationException("a channel that is bound with SO_REUSEPORT cannot connect, since "
                    + "its ring would go on taking a share of all flows. Use Bootstrap.connect(remote, local)");
        }
        socket.connect(peer);
        if (tap != null) {
            follow(tap, DatagramReader.now(), currentBinding(tap));
        }
    }

    void disconnect() throws IOException {
        InetSocketAddress local = socket.local();
        if (local == null || socket.peer() == null) {
            return;
        }
        long before = DatagramReader.now();
        if (tap != null) {
            ring.admit(UdpConditions.mayBeFor(new InetSocketAddress(local.getPort()), null, false));
        }
        socket.disconnect();
        if (tap != null) {
            follow(tap, before, currentBinding(tap));
        }
    }

    void changeGroup(int request, int interfaceIndex, InetAddress group, @Nullable InetAddress source)
            throws IOException {
        long before = DatagramReader.now();
        socket.changeGroup(request, interfaceIndex, group, source);
        if (tap != null && socket.local() != null) {
            boolean takesMore = request == UdpSocket.MCAST_JOIN_GROUP || request == UdpSocket.MCAST_JOIN_SOURCE_GROUP;
            tap.reader.setBinding(takesMore ? before : DatagramReader.now(), currentBinding(tap));
        }
    }

    private Binding currentBinding(Tap opened) throws IOException {
        return socket.binding(Objects.requireNonNull(socket.local()), socket.peer(), opened.link);
    }

    private void follow(Tap opened, long sinceNanos, Binding binding) {
        opened.reader.setBinding(sinceNanos, binding);
        ring.admit(binding.inKernel(opened.shared));
    }

    void setOnLoop(boolean onLoop) {
        if (tap != null && onLoop) {
            tap.reader.resume();
        } else if (tap != null) {
            tap.reader.pause();
        }
    }

    void closeTap() {
        if (tap != null) {
            tap.reader.close();
            tap = null;
        }
    }
}

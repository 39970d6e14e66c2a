package io.packetmmap.internal.udp;

import io.netty.channel.Channel;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelPromise;
import io.netty.util.concurrent.ImmediateEventExecutor;
import io.packetmmap.internal.loop.BlockingWork;
import io.packetmmap.internal.loop.LoopTasks;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.UdpSocket;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.Printable;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.SocketException;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.AlreadyConnectedException;
import java.nio.channels.ClosedChannelException;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a UDP channel's ring in step with its ordinary socket, through bind, connect and multicast. At each change the
 * ring takes no less than the socket drops. For the event loop's thread, one call at a time.
 */
public final class UdpBinder {
    public interface Step {
        void run() throws IOException;
    }

    private final UdpRingKeeper.Parts parts;
    private final Channel channel;
    private final OrdinarySocket socket;
    private final UdpRings rings;

    /** From a bind on, unless that fails. */
    private volatile @Nullable UdpRingKeeper keeper;

    private @Nullable HostWatcher news;
    private @Nullable ChannelPromise attaching;

    UdpBinder(UdpRingKeeper.Parts parts) {
        this.parts = parts;
        channel = parts.channel();
        socket = parts.socket();
        rings = parts.rings();
    }

    /** For any thread. */
    public boolean isRingInUse() {
        UdpRingKeeper current = keeper;
        return current != null && current.isRingInUse();
    }

    /** For any thread. */
    void filterChanged() {
        UdpRingKeeper current = keeper;
        if (current != null) {
            current.followLater();
        }
    }

    /** The interface may have been renamed since the bind. */
    public int ringIndex(String interfaceName) throws IOException {
        UdpRingKeeper current = keeper;
        return (current == null ? LinkInfo.byName(interfaceName) : current.link()).index();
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
        String name = checked(interfaceName);
        LinkInfo link = LinkInfo.byName(name);
        boolean shared = peer == null && socket.reusesPort();
        if (local == null || local.getPort() == 0) {
            // All that follows needs the port. Nobody sends to it before the bind has told what it is.
            socket.refuseAll();
            bindSocket(local, peer);
        }
        InetSocketAddress address = Objects.requireNonNull(socket.hasPort() ? socket.local() : local);
        Binding binding = socket.binding(address, socket.hasPort() ? socket.peer() : peer, link);
        news = new HostWatcher(link);
        rings.setFrozen(true);
        attaching = promise;
        var unused = BlockingWork.call(() -> find(name, link, binding, shared)).whenComplete((found, failure) -> {
            Runnable next = () -> {
                if (failure != null) {
                    promise.tryFailure(BlockingWork.causeOf(failure));
                }
                proceed(promise, () -> claim(found, binding, () -> bindSocket(local, peer), promise));
            };
            if (!LoopTasks.execute(channel, next) && !channel.isRegistered()) {
                // The channel has left its loop, and that has ended since.
                channel.unsafe().closeForcibly();
            }
        });
    }

    private static String checked(@Nullable String interfaceName) {
        if (interfaceName == null) {
            throw new IllegalStateException("PacketMmapUdpChannel needs the option RING_INTERFACE, such as "
                    + "bootstrap.option(PacketMmapChannelOption.RING_INTERFACE, \"eth0\"). It has no default, because "
                    + "datagrams from that interface reach the channel before the firewall sees them. The option "
                    + "FILTER can limit their sources");
        }
        if (interfaceName.equals(PacketAddress.ANY_INTERFACE)) {
            throw new IllegalArgumentException("RING_INTERFACE needs one interface, not \"any\"");
        }
        return interfaceName;
    }

    private UdpRingKeeper.Findings find(String name, LinkInfo link, Binding binding, boolean shared)
            throws IOException {
        HostSurvey survey = UdpSurveyor.take(name, link, null, parts.divider());
        if (survey.hasMaster()) {
            throw new SocketException("RING_INTERFACE " + Printable.escape(link.name())
                    + " is part of a bridge, a bond or a VRF, whose device gets its datagrams. Name that device");
        }
        PortGroup.Terms terms = socket.terms(name, shared);
        PortCensus census = terms.inode().isEmpty()
                ? PortCensus.NOBODY
                : PortCensus.take(binding, terms.inode(), rings.team(link, binding.local()), shared);
        return new UdpRingKeeper.Findings(terms, survey, census);
    }

    /**
     * The ring comes first, so that nothing falls between the two. But in a fanout it would take a share of the port
     * before the kernel has granted one, and there the other rings take all meanwhile.
     */
    private void claim(UdpRingKeeper.Findings found, Binding binding, Step bindSocket, ChannelPromise promise)
            throws IOException {
        UdpRingKeeper made = new UdpRingKeeper(parts, Objects.requireNonNull(news), found, binding);
        keeper = made;
        made.beforeBind();
        if (made.terms.shared() && !socket.hasPort()) {
            bindSocket.run();
        }
        ChannelPromise opened = new DefaultChannelPromise(channel, ImmediateEventExecutor.INSTANCE);
        made.openFirstRing(opened);
        opened.addListener(done -> {
            if (!done.isSuccess()) {
                promise.tryFailure(done.cause());
            }
            proceed(promise, () -> {
                if (!socket.hasPort()) {
                    bindSocket.run();
                    follow(false);
                }
                made.bound();
                promise.trySuccess();
            });
        });
    }

    private static void proceed(ChannelPromise promise, Step step) {
        try {
            if (!promise.isDone()) {
                step.run();
            }
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            promise.tryFailure(e);
        }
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
        if (!channel.isOpen() || socket.hasPort()) {
            return false;
        }
        // The frames that came meanwhile were for whoever has the port.
        stop();
        leaveGroup();
        keeper = null;
        rings.close(false);
        rings.setFrozen(false);
        try {
            parts.divider().clear();
            socket.setFilter(null);
            return true;
        } catch (IOException staysDeaf) {
            return false;
        }
    }

    private void connectBound(@Nullable InetSocketAddress local, @Nullable InetSocketAddress peer) throws IOException {
        if (local != null || peer == null) {
            throw new AlreadyBoundException();
        }
        if (socket.peer() != null) {
            throw new AlreadyConnectedException();
        }
        UdpRingKeeper current = keeper;
        if (current != null && current.terms.shared()) {
            throw new UnsupportedOperationException("a channel that is bound with SO_REUSEPORT cannot connect, since "
                    + "its ring would go on taking a share of all flows. Use Bootstrap.connect(remote, local)");
        }
        socket.connect(peer);
        follow(false);
    }

    void disconnect() throws IOException {
        InetSocketAddress local = socket.local();
        UdpRingKeeper current = keeper;
        if (local == null || socket.peer() == null) {
            return;
        }
        if (current != null) {
            current.setBinding(socket.binding(local, null, current.link()), true);
        }
        try {
            socket.disconnect();
        } finally {
            follow(true);
        }
    }

    public void changeGroup(int request, int interfaceIndex, InetAddress group, @Nullable InetAddress source)
            throws IOException {
        UdpRingKeeper current = keeper;
        if (current != null
                && (request == UdpSocket.MCAST_JOIN_GROUP || request == UdpSocket.MCAST_JOIN_SOURCE_GROUP)) {
            current.setBinding(socket.binding(current.link()).after(request, interfaceIndex, group, source), true);
        }
        try {
            socket.changeGroup(request, interfaceIndex, group, source);
        } finally {
            follow(false);
        }
    }

    /** Tells the ring's side what the socket has become. */
    private void follow(boolean takesMore) throws IOException {
        UdpRingKeeper current = keeper;
        if (current != null && channel.isOpen()) {
            current.setBinding(socket.binding(current.link()), takesMore);
        }
    }

    void setOnLoop(boolean onLoop) throws IOException {
        UdpRingKeeper current = keeper;
        if (current != null) {
            current.setOnLoop(onLoop);
        }
    }

    void stop() {
        UdpRingKeeper current = keeper;
        if (current != null) {
            current.close();
        }
        if (news != null) {
            news.close();
        }
    }

    void failAttach() {
        UdpRingKeeper current = keeper;
        if (attaching != null && !attaching.isDone()) {
            Throwable cause = current == null ? null : current.failure;
            attaching.tryFailure(cause == null ? new ClosedChannelException() : cause);
        }
    }

    void leaveGroup() {
        UdpRingKeeper current = keeper;
        if (current != null) {
            current.leaveGroup();
        }
    }
}

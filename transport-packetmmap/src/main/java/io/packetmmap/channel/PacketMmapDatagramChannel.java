package io.packetmmap.channel;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.packetmmap.internal.channel.ChannelKind;
import io.packetmmap.internal.channel.Lifecycle;
import io.packetmmap.internal.channel.OptionSpec;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.datagram.DatagramSplitter;
import io.packetmmap.internal.io.IoDriver;
import io.packetmmap.internal.socket.SocketPlan;
import io.packetmmap.internal.write.FlushMarker;
import io.packetmmap.internal.write.Write;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.NotYetConnectedException;
import org.jspecify.annotations.Nullable;

/**
 * A channel of payloads, used like a UDP channel. It reads and writes {@link LinkDatagram}s, and handles the link header
 * and the VLAN tag itself. It reads the frames that are for its own MAC address or for a group.
 *
 * <pre>{@code
 * Channel channel = new Bootstrap()
 *         .group(group)
 *         .channel(PacketMmapDatagramChannel.class)
 *         .handler(handler)
 *         .bind(PacketAddress.of("eth0", 0x88b5))
 *         .sync()
 *         .channel();
 * channel.writeAndFlush(new LinkDatagram(payload, PacketAddress.of("eth0", 0x88b5, MacAddress.BROADCAST)));
 * }</pre>
 *
 * <p>Once connected it reads from that peer only, and a bare {@link ByteBuf} may be written; an empty one
 * sends nothing. If it is not bound, a
 * connect or the first flush binds it to the recipient's interface and EtherType.
 *
 * <p>Ethernet pads a payload of under 46 bytes, and the receiver cannot tell: a protocol must carry its own length.
 *
 * <p>It does not see frames with stacked VLAN tags or a tag other than 802.1Q, and on a V1 ring no tagged ones. On a
 * link that is not Ethernet it uses cooked mode. Where the link has no MAC addresses, a datagram goes to its broadcast
 * address, which for a tunnel is the far end. A received payload can grow.
 *
 * <p>A recipient needs a MAC address and the channel's own interface, and may have another EtherType. A channel that is
 * connected to the broadcast address reads the answers of any station. It also reads the frames for the addresses of
 * {@link #addUnicast}.
 */
public final class PacketMmapDatagramChannel extends AbstractPacketMmapChannel {
    private volatile @Nullable PacketAddress remote;

    private final DatagramSplitter splitter = new DatagramSplitter(this);

    /** Creates a channel, which opens its socket when it is bound. */
    public PacketMmapDatagramChannel() {
        super(ChannelKind.DATAGRAMS, null);
    }

    /** Creates a channel over a socket that someone else opened: see {@link PacketMmapChannel#PacketMmapChannel(int)}. */
    public PacketMmapDatagramChannel(int fd) {
        super(ChannelKind.DATAGRAMS, adopt(fd));
    }

    /** Returns whether the channel has a peer. */
    public boolean isConnected() {
        return remote != null && isOpen();
    }

    @Override
    public @Nullable PacketAddress remoteAddress() {
        return remote;
    }

    @Override
    public boolean isActive() {
        return super.isActive() || (isOpen() && isRegistered() && options.get(OptionSpec.activeOnRegistration()));
    }

    @Override
    void deliver(FrameBuf frame) {
        pipeline().fireChannelRead(splitter.split(frame));
    }

    @Override
    protected Object filterOutboundMessage(Object message) {
        if (message instanceof LinkDatagram || FlushMarker.is(message)) {
            return message;
        }
        if (!(message instanceof ByteBuf payload)) {
            throw Write.unsupported(message, "LinkDatagram, ByteBuf");
        }
        PacketAddress peer = remote;
        if (peer == null) {
            throw new NotYetConnectedException();
        }
        return payload.isReadable() ? ConnectedWrite.of(payload, peer) : FlushMarker.ifEmpty(payload);
    }

    @Override
    void beforeUnboundFlush(ChannelOutboundBuffer out) {
        while (FlushMarker.is(out.current())) {
            out.remove();
        }
        if (out.current() instanceof LinkDatagram datagram) {
            // A failure goes to the writes that wait for it.
            unsafe().bind(localFor(datagram.recipient()), newPromise());
        }
    }

    private static PacketAddress localFor(PacketAddress peer) {
        return PacketAddress.of(peer.interfaceName(), peer.etherType());
    }

    @Override
    void doConnect(SocketAddress remoteAddress, @Nullable SocketAddress localAddress, ChannelPromise promise) {
        PacketAddress peer;
        try {
            peer = DatagramHeader.asPeer(remoteAddress);
        } catch (IllegalArgumentException e) {
            promise.tryFailure(e);
            return;
        }
        ChannelFuture binding = state() == Lifecycle.State.BINDING ? bindResult() : null;
        if (localAddress != null || state() == Lifecycle.State.UNBOUND) {
            ChannelPromise bound = newPromise();
            unsafe().bind(localAddress != null ? localAddress : localFor(peer), bound);
            binding = bound;
        }
        if (binding == null) {
            connectBound(peer, promise);
            return;
        }
        binding.addListener(bound -> {
            if (bound.isSuccess()) {
                connectBound(peer, promise);
            } else {
                promise.tryFailure(bound.cause());
            }
        });
    }

    private void connectBound(PacketAddress peer, ChannelPromise promise) {
        IoDriver driver = driver();
        try {
            if (driver == null || !isOpen()) {
                throw new ClosedChannelException();
            }
            SocketPlan plan = driver.socket.plan;
            DatagramHeader.checkPeer(
                    peer, plan.address(), driver.link::hasName, plan.link().mac() != null);
            if (peer.vlanId() != PacketAddress.NO_VLAN && plan.losesTags()) {
                throw new IOException("cannot connect to " + peer + ": RING_VERSION V1 drops the VLAN tag");
            }
            driver.socket.connect(peer);
            remote = peer;
        } catch (IOException e) {
            promise.tryFailure(e);
            return;
        }
        promise.trySuccess();
    }

    @Override
    protected void doDisconnect() throws IOException {
        IoDriver driver = driver();
        if (driver != null) {
            driver.socket.connect(null);
        }
        remote = null;
    }
}

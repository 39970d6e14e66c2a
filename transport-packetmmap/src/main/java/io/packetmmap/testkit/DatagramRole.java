package io.packetmmap.testkit;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOutboundHandlerAdapter;
import io.netty.channel.ChannelPromise;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.internal.datagram.DatagramHeader;
import io.packetmmap.internal.datagram.DatagramSplitter;
import io.packetmmap.internal.socket.AddressFilter;
import io.packetmmap.internal.write.FlushMarker;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.net.SocketAddress;
import java.nio.channels.AlreadyBoundException;
import java.nio.channels.ClosedChannelException;
import java.nio.channels.NotYetConnectedException;
import org.jspecify.annotations.Nullable;

/** Stands for a {@code PacketMmapDatagramChannel}. */
final class DatagramRole extends Role {
    private final PacketAddress bound;
    private final DatagramSplitter splitter;
    private @Nullable PacketAddress peer;

    DatagramRole(EmbeddedChannel station, StationLink link) {
        super(station, AddressFilter.byDefault(link.bound(), true, null));
        bound = link.bound();
        splitter = new DatagramSplitter(station);
        station.pipeline().addFirst(new Connector());
    }

    @Override
    void readOnce() {
        FrameBuf frame = unread.remove();
        // It may have arrived before a connect.
        if (filter.test(frame)) {
            requested = false;
            station.writeInbound(splitter.split(frame));
        } else {
            frame.release();
        }
    }

    @Override
    Object filterWrite(Object message) {
        if (message instanceof LinkDatagram || FlushMarker.is(message)) {
            return message;
        }
        if (!(message instanceof ByteBuf payload)) {
            throw unsupported(message, "LinkDatagram, ByteBuf");
        }
        if (peer == null) {
            throw new NotYetConnectedException();
        }
        return payload.isReadable() ? new LinkDatagram(payload, peer) : FlushMarker.ifEmpty(payload);
    }

    @Override
    @Nullable
    PacketAddress peer() {
        return peer;
    }

    private void setPeer(@Nullable PacketAddress newPeer) {
        peer = newPeer;
        filter = AddressFilter.byDefault(bound, true, newPeer);
    }

    /** An embedded channel itself would let any connect succeed, and forget the address. */
    private final class Connector extends ChannelOutboundHandlerAdapter {
        @Override
        public void connect(
                ChannelHandlerContext ctx, SocketAddress remote, @Nullable SocketAddress local, ChannelPromise promise)
                throws IOException {
            if (!station.isOpen()) {
                throw new ClosedChannelException();
            }
            PacketAddress checked = DatagramHeader.asPeer(remote);
            if (local != null) {
                throw new AlreadyBoundException();
            }
            DatagramHeader.checkPeer(checked, bound, bound.interfaceName()::equals, true);
            setPeer(checked);
            promise.setSuccess();
        }

        @Override
        public void disconnect(ChannelHandlerContext ctx, ChannelPromise promise) {
            setPeer(null);
            promise.setSuccess();
        }
    }
}

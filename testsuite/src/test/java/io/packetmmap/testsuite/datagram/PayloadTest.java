package io.packetmmap.testsuite.datagram;

import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.bootstrap.ServerBootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.PacketMmapServerChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.LabTest;
import java.net.DatagramPacket;
import java.net.DatagramSocket;
import java.net.InetAddress;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What a handler can do with the payload of a datagram, and with that which a child reads. */
class PayloadTest extends LabTest {
    private final BlockingQueue<Object> messages = new LinkedBlockingQueue<>();

    private Bootstrap datagrams() {
        return new Bootstrap()
                .group(group)
                .channel(PacketMmapDatagramChannel.class)
                .handler(new Keeper());
    }

    private ServerBootstrap server() {
        return new ServerBootstrap()
                .group(group, newGroup(1))
                .channel(PacketMmapServerChannel.class)
                .childHandler(new Keeper());
    }

    @Test
    void theTimeAndTheChecksumStateAreThoseOfTheFrame() throws Exception {
        PacketAddress loopback = PacketAddress.of("lo", EtherType.IPV4);
        long before = TimeUnit.MILLISECONDS.toNanos(System.currentTimeMillis() - 1000);
        try (DatagramSocket udp = new DatagramSocket(0, InetAddress.getLoopbackAddress())) {
            DatagramPacket packet = new DatagramPacket(new byte[8], 8, udp.getLocalSocketAddress());
            var channel = datagrams().bind(loopback).sync().channel();
            udp.send(packet);
            LinkDatagram datagram = (LinkDatagram) Await.take(messages);
            channel.close().sync();
            server().bind(loopback).sync();
            udp.send(packet);
            ByteBuf payload = (ByteBuf) Await.take(messages);
            FrameBuf frame = FrameBuf.containing(payload);

            assertThat(datagram.checksumState()).isEqualTo(ChecksumState.PENDING);
            assertThat(frame.checksumState()).isEqualTo(ChecksumState.PENDING);
            assertThat(datagram.timestampNanos()).isBetween(before, frame.timestampNanos() - 1);
            assertThat(datagram.duplicate().timestampNanos()).isEqualTo(datagram.timestampNanos());
            LinkDatagram copy = datagram.copy();
            assertThat(copy.checksumState()).isEqualTo(ChecksumState.UNKNOWN);
            assertThat(copy.timestampNanos()).isZero();
            List.of(datagram, copy, payload).forEach(each -> each.release());
        }
    }

    @ParameterizedTest
    @CsvSource({"false, V3, false", "false, V2, true", "true, V2, false"})
    void aPayloadGrowsAndLeavesItsNeighboursAlone(boolean child, RingVersion version, boolean cooked) throws Exception {
        (child ? server() : datagrams())
                .option(RING_VERSION, version)
                .option(COOKED, cooked)
                .bind(veth.receiving())
                .sync();
        List<byte[]> frames = Frames.range(0, 3, 64);
        Frames.send(sender(), frames);

        for (byte[] frame : frames) {
            Object message = Await.take(messages);
            ByteBuf payload = child ? (ByteBuf) message : ((LinkDatagram) message).content();
            long nanos = FrameBuf.containing(payload).timestampNanos();
            byte[] trailer = Frames.numbered(7, 5000);
            payload.writeInt(42).writeBytes(trailer);

            assertThat(ByteBufUtil.getBytes(payload))
                    .isEqualTo(ByteBuffer.allocate(50 + 4 + 5000)
                            .put(Arrays.copyOfRange(frame, 14, 64))
                            .putInt(42)
                            .put(trailer)
                            .array());
            assertThat(payload.slice(50, 4).getInt(0)).isEqualTo(42);
            assertThat(FrameBuf.containing(payload).timestampNanos()).isEqualTo(nanos);
            assertThat(payload.release()).isTrue();
        }
    }

    @ChannelHandler.Sharable
    private final class Keeper extends ChannelInboundHandlerAdapter {
        @Override
        public void channelRead(ChannelHandlerContext ctx, Object message) {
            messages.add(message);
        }
    }
}

package io.packetmmap.testsuite.lab;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.PacketType;
import io.packetmmap.link.TimestampSource;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;

/** Collects all that reaches the end of a pipeline. Frames are copied, and released at once. */
@ChannelHandler.Sharable
public class Inbox extends ChannelInboundHandlerAdapter {
    /** A frame's bytes and metadata. */
    public record Seen(
            byte[] bytes,
            long nanos,
            TimestampSource clock,
            int wireLength,
            boolean truncated,
            int interfaceIndex,
            LinkType linkType,
            int hardwareType,
            PacketType packetType,
            int etherType,
            int networkOffset,
            MacAddress source,
            int tpid,
            int tci,
            ChecksumState checksum,
            boolean tcpAggregate,
            int flowHash,
            Offload offload,
            boolean inRing) {
        public static Seen of(FrameBuf f, boolean inRing) {
            return new Seen(
                    ByteBufUtil.getBytes(f),
                    f.timestampNanos(),
                    f.timestampSource(),
                    f.wireLength(),
                    f.isTruncated(),
                    f.interfaceIndex(),
                    f.linkType(),
                    f.hardwareType(),
                    f.packetType(),
                    f.etherType(),
                    f.networkOffset(),
                    f.source(),
                    f.vlanTpid(),
                    f.vlanTci(),
                    f.checksumState(),
                    f.isTcpAggregate(),
                    f.flowHash(),
                    f.offload(),
                    inRing);
        }

        public static Seen of(FrameBatch b) {
            byte[] bytes = new byte[b.length()];
            b.getBytes(0, bytes);
            return new Seen(
                    bytes,
                    b.timestampNanos(),
                    b.timestampSource(),
                    b.wireLength(),
                    b.isTruncated(),
                    b.interfaceIndex(),
                    b.linkType(),
                    b.hardwareType(),
                    b.packetType(),
                    b.etherType(),
                    b.networkOffset(),
                    b.source(),
                    b.vlanTpid(),
                    b.vlanTci(),
                    b.checksumState(),
                    b.isTcpAggregate(),
                    b.flowHash(),
                    b.offload(),
                    false);
        }
    }

    public record Datagram(byte[] payload, PacketAddress sender, PacketAddress recipient, boolean inRing) {}

    public final BlockingQueue<Seen> frames = new LinkedBlockingQueue<>();
    public final BlockingQueue<Integer> batchSizes = new LinkedBlockingQueue<>();
    public final BlockingQueue<Datagram> datagrams = new LinkedBlockingQueue<>();
    public final BlockingQueue<Object> events = new LinkedBlockingQueue<>();
    public final BlockingQueue<Throwable> errors = new LinkedBlockingQueue<>();

    /** Looking up where a buffer lies is slow, so it is done on request. */
    public volatile boolean locating;

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) throws Exception {
        if (message instanceof LinkDatagram datagram) {
            ByteBuf payload = datagram.content();
            datagrams.add(new Datagram(
                    ByteBufUtil.getBytes(payload),
                    datagram.sender(),
                    datagram.recipient(),
                    locating && Probe.isInRing(payload)));
        } else if (message instanceof FrameBatch batch) {
            batchSizes.add(batch.size());
            while (batch.next()) {
                frames.add(Seen.of(batch));
            }
        } else {
            frames.add(Seen.of((FrameBuf) message, locating && Probe.isInRing((FrameBuf) message)));
        }
        ReferenceCountUtil.release(message);
    }

    @Override
    public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
        events.add(event);
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
        errors.add(cause);
    }

    public Seen next() throws InterruptedException {
        return Await.take(frames);
    }

    public Datagram nextDatagram() throws InterruptedException {
        return Await.take(datagrams);
    }

    public Object nextEvent() throws InterruptedException {
        return Await.take(events);
    }

    /** Asserts that these are the next frames, in this order. */
    public void expect(List<byte[]> expected) throws InterruptedException {
        for (byte[] frame : expected) {
            assertThat(next().bytes()).isEqualTo(frame);
        }
    }

    public void expectInAnyOrder(List<byte[]> expected) throws InterruptedException {
        List<ByteBuffer> seen = new ArrayList<>();
        while (seen.size() < expected.size()) {
            seen.add(ByteBuffer.wrap(next().bytes()));
        }
        assertThat(seen.stream().sorted().toList())
                .isEqualTo(expected.stream().map(ByteBuffer::wrap).sorted().toList());
    }

    public void expect(byte[]... expected) throws InterruptedException {
        expect(List.of(expected));
    }
}

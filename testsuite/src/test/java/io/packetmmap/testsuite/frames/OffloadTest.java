package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.OFFLOADS;
import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.WHOLE_FRAMES;
import static io.packetmmap.testsuite.lab.Await.await;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.ChannelOption;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.ChecksumState;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.BulkTcp;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Reads;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Bulk TCP with the veth's default offloads, which make frames far above the MTU. */
class OffloadTest extends LabTest {
    private Host client;
    private Host server;

    /** Puts the two ends into namespaces of their own, and binds a channel on the server's side. */
    private PacketMmapChannel captureTransfer(Bootstrap bootstrap, int megabytes) throws Exception {
        client = newHost().take(veth.a(), "192.0.2.1");
        server = newHost().take(veth.b(), "192.0.2.2").awaitUp(veth.b());
        client.awaitUp(veth.a());
        int fd = server.call(() -> LibC.C.socket(17, 3, 0));
        PacketMmapChannel channel = new PacketMmapChannel(fd);
        Bootstrap adopting =
                new Bootstrap().group(group).channelFactory(() -> channel).handler(inbox);
        bootstrap.config().options().forEach((option, value) -> set(channel, option, value));
        bind(
                adopting.option(DIRECTION, Direction.IN).option(RX_RING_BYTES, 32L << 20),
                PacketAddress.of(veth.b(), EtherType.IPV4));
        BulkTcp.transfer(client, server, "192.0.2.2", megabytes);
        return channel;
    }

    @SuppressWarnings("unchecked")
    private static <T> void set(Channel channel, ChannelOption<T> option, Object value) {
        channel.config().setOption(option, (T) value);
    }

    private List<Inbox.Seen> untilFin() throws InterruptedException {
        List<Inbox.Seen> frames = new ArrayList<>();
        do {
            frames.add(inbox.next());
        } while ((frames.get(frames.size() - 1).bytes()[47] & 1) == 0);
        return frames;
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void largeFramesArriveWholeByDefault(RingVersion version) throws Exception {
        PacketMmapChannel channel = captureTransfer(bootstrap(inbox, version), 1);
        await("the ring to be read", () -> channel.statistics().rxOccupancy() == 0);

        byte[] stream = new byte[1_000_000];
        int firstSequence = ByteBuffer.wrap(inbox.next().bytes()).getInt(38) + 1;
        List<Inbox.Seen> frames = new ArrayList<>();
        for (BitSet covered = new BitSet(); covered.cardinality() < stream.length; ) {
            Inbox.Seen seen = inbox.next();
            int payload = 34 + (seen.bytes()[46] >> 2 & 0x3c);
            int at = ByteBuffer.wrap(seen.bytes()).getInt(38) - firstSequence;
            if (seen.bytes().length > payload) {
                System.arraycopy(seen.bytes(), payload, stream, at, seen.bytes().length - payload);
                covered.set(at, at + seen.bytes().length - payload);
            }
            frames.add(seen);
        }
        assertThat(stream).isEqualTo(BulkTcp.content(1));
        assertThat(frames).noneMatch(Inbox.Seen::truncated).allMatch(seen -> seen.checksum() == ChecksumState.PENDING);
        assertThat(frames).anyMatch(seen -> seen.wireLength() > 10_000 && seen.tcpAggregate());
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aFrameThatTheKernelCannotKeepIsFlagged(boolean wholeFrames) throws Exception {
        Bootstrap tight = bootstrap(inbox)
                .option(WHOLE_FRAMES, wholeFrames)
                .option(ChannelOption.SO_RCVBUF, 4096)
                .option(ChannelOption.AUTO_READ, false);
        PacketMmapChannel channel = captureTransfer(tight, 1);
        channel.config().setAutoRead(true);

        List<Inbox.Seen> large =
                untilFin().stream().filter(seen -> seen.wireLength() > 2000).toList();
        assertThat(large)
                .allMatch(seen ->
                        seen.wireLength() == 14 + ByteBuffer.wrap(seen.bytes()).getChar(16));
        assertThat(large)
                .allMatch(seen -> seen.truncated() == seen.bytes().length < seen.wireLength())
                .anyMatch(Inbox.Seen::truncated);
        assertThat(large.get(0).truncated()).isEqualTo(!wholeFrames);
    }

    @ParameterizedTest
    @EnumSource(names = {"V2", "V3"})
    void anOffloadedStreamIsForwardedBetweenTwoChannels(RingVersion version) throws Exception {
        Veth far = newVeth(1500);
        client = newHost().take(veth.a(), "192.0.2.1").awaitUp(veth.a());
        server = newHost().take(far.b(), "192.0.2.2").awaitUp(far.b());
        AtomicInteger segmented = new AtomicInteger();
        List<PacketMmapChannel> sides = new ArrayList<>();
        for (String link : List.of(veth.b(), far.a())) {
            sides.add(bind(bootstrap(new Inbox(), version).option(OFFLOADS, true), PacketAddress.of(link)));
        }
        for (int i = 0; i < 2; i++) {
            Channel other = sides.get(1 - i);
            sides.get(i).pipeline().addFirst(new ChannelInboundHandlerAdapter() {
                @Override
                public void channelRead(ChannelHandlerContext ctx, Object frame) {
                    Offload offload = ((FrameBuf) frame).offload();
                    segmented.addAndGet(
                            offload != null && offload.segmentSize() == 1448 && offload.checksumStart() == 34 ? 1 : 0);
                    other.writeAndFlush(frame);
                }
            });
        }

        BulkTcp.transfer(client, server, "192.0.2.2", 10);

        assertThat(segmented).hasPositiveValue();
        assertThat(sides).allMatch(side -> side.statistics().failed() == 0);
    }

    @Test
    void anOffloadFollowsItsFrameIntoEveryKindOfView() throws Exception {
        bind(bootstrap(inbox).option(OFFLOADS, true), PacketAddress.of(veth.b()));
        PacketMmapChannel out = bind(bootstrap(new Inbox()).option(OFFLOADS, true), PacketAddress.of(veth.a()));
        byte[] udp = Frames.udp(1, 2);
        byte[] tagged = Frames.tagged(EtherType.VLAN, 5, udp);
        Veth from = newVeth(1500);
        Reads<FrameBuf> singles = new Reads<>(FrameBuf.class, frame -> {
            out.write(frame.retainedDuplicate());
            out.write(frame.retainedSlice().asReadOnly());
            out.write(CompositeFrameBatch.newInstance().add(frame.retainedSlice()));
            out.writeAndFlush(Unpooled.wrappedBuffer(
                    frame.retainedSlice(0, 12),
                    Unpooled.wrappedBuffer(tagged, 12, 4),
                    frame.slice(12, udp.length - 12)));
        });
        PacketMmapChannel relay = bind(bootstrap(singles).option(OFFLOADS, true), PacketAddress.of(from.b()));
        PacketMmapChannel origin = bind(bootstrap(new Inbox()).option(OFFLOADS, true), PacketAddress.of(from.a()));
        FrameBuf.Builder pending = FrameBuf.builder().offload(new Offload(34, 6, 0, 0));
        origin.writeAndFlush(pending.build(Unpooled.wrappedBuffer(udp))).sync();

        for (int start : new int[] {34, 34, 34, 38}) {
            assertThat(inbox.next().offload()).isEqualTo(new Offload(start, 6, 0, 0));
        }

        relay.close().sync();
        Reads<FrameBatch> batches = new Reads<>(FrameBatch.class, out::writeAndFlush);
        bind(bootstrap(batches).option(OFFLOADS, true).option(READ_BATCHES, true), PacketAddress.of(from.b()));
        origin.writeAndFlush(pending.offload(new Offload(38, 6, 0, 0)).build(Unpooled.wrappedBuffer(tagged)))
                .sync();
        assertThat(inbox.next().offload()).isEqualTo(new Offload(38, 6, 0, 0));
    }

    @Test
    void anOffloadFollowsTheTagAndABadOneFailsAlone() throws Exception {
        bind(bootstrap(inbox).option(OFFLOADS, true), PacketAddress.of(veth.b()));
        PacketMmapChannel sender = bind(bootstrap(new Inbox()).option(OFFLOADS, true), PacketAddress.of(veth.a()));
        byte[] tagged = Frames.tagged(EtherType.VLAN, 5, Frames.udp(1, 2));
        Function<Offload, FrameBuf> with =
                offload -> FrameBuf.builder().offload(offload).build(Unpooled.wrappedBuffer(tagged));

        ChannelFuture before = sender.write(Unpooled.wrappedBuffer(Frames.numbered(0, tagged.length)));
        ChannelFuture bad = sender.write(with.apply(new Offload(5000, 6, 0, 0)));
        sender.writeAndFlush(with.apply(new Offload(38, 6, 0, 0))).sync();

        assertThat(before.isSuccess()).isTrue();
        assertThat(Await.failure(bad)).hasMessageContaining("offload does not fit");
        assertThat(inbox.next().offload()).isNull();
        Inbox.Seen seen = inbox.next();
        assertThat(seen.bytes()).isEqualTo(tagged);
        assertThat(seen.offload()).isEqualTo(new Offload(38, 6, 0, 0));
        assertThat(Await.failure(sender().writeAndFlush(with.apply(seen.offload()))))
                .hasMessageContaining("Set OFFLOADS");
    }
}

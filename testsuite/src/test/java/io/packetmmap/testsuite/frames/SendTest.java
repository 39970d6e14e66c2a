package io.packetmmap.testsuite.frames;

import static io.packetmmap.channel.PacketMmapChannelOption.KEEP_VLAN_TAG;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_GEOMETRY;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.handler.codec.MessageToByteEncoder;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.RingGeometry;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Host;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Probe;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Tcpdump;
import io.packetmmap.testsuite.lab.Veth;
import java.io.IOException;
import java.net.DatagramSocket;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** What is written leaves with the same bytes and in order, as tcpdump sees it. */
class SendTest extends LabTest {
    private Tcpdump witness;

    @BeforeEach
    void listen() throws Exception {
        witness = tcpdump(veth.b(), "");
    }

    private PacketMmapChannel smallSender(RingVersion version) throws InterruptedException {
        RingGeometry twoSlotsAndAGap = RingGeometry.of(PAGE, 4, PAGE / 2 - 400);
        return bind(bootstrap(inbox, version).option(TX_RING_GEOMETRY, twoSlotsAndAGap), veth.sending());
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void everyKindOfBufferLeavesOverManyLaps(RingVersion version) throws Exception {
        PacketMmapChannel channel = smallSender(version);
        List<byte[]> frames = IntStream.range(0, 400)
                .mapToObj(n -> Frames.numbered(n, 1514 - n * 37 % 1496))
                .toList();
        for (byte[] frame : frames) {
            channel.write(
                    switch (Frames.numberOf(frame) % 5) {
                        case 0 -> Unpooled.wrappedBuffer(frame);
                        case 1 -> channel.alloc().directBuffer().writeBytes(frame);
                        case 2 ->
                            Unpooled.wrappedBuffer(
                                    Unpooled.wrappedBuffer(frame, 0, 9),
                                    Unpooled.directBuffer().writeBytes(frame, 9, frame.length - 9));
                        case 3 ->
                            Unpooled.buffer()
                                    .writeInt(-1)
                                    .writeBytes(frame)
                                    .skipBytes(4)
                                    .asReadOnly();
                        default -> FrameBuf.builder().build(Unpooled.wrappedBuffer(frame));
                    });
        }
        channel.writeAndFlush(Unpooled.EMPTY_BUFFER).sync();

        assertThat(witness.frames(400)).containsExactlyElementsOf(frames);
        assertThat(channel.statistics().sent()).isEqualTo(400);
        assertThat(Probe.ringMappings()).as("one mapping for each ring").hasSize(2);
    }

    @Test
    void aReceivedFrameCanBeSentOn() throws Exception {
        Veth upstream = newVeth(1500);
        PacketMmapChannel out = sender();
        bind(
                bootstrap(new ChannelInboundHandlerAdapter() {
                    @Override
                    public void channelRead(ChannelHandlerContext ctx, Object frame) {
                        out.writeAndFlush(frame);
                    }
                }),
                PacketAddress.of(upstream.b()));
        List<byte[]> frames = List.of(Frames.numbered(1), Frames.tagged(EtherType.VLAN, 9, Frames.numbered(2, 1514)));
        tcpreplay(upstream.a(), frames);

        assertThat(witness.frames(2)).containsExactlyElementsOf(frames);
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void aBufferOfTheTxAllocatorIsTheSlotAndIsNotCopied(RingVersion version) throws Exception {
        PacketMmapChannel channel = smallSender(version);
        byte[] frame = Frames.numbered(1);
        long copies = onLoop(channel, () -> {
            ByteBuf slot = channel.txAllocator().buffer().writeBytes(frame);
            assertThat(Probe.isInRing(slot)).isTrue();
            channel.writeAndFlush(slot);
            return occurrencesInRing(frame);
        });

        assertThat(witness.frames(1)).containsExactly(frame);
        assertThat(copies).isEqualTo(1);
    }

    private static long occurrencesInRing(byte[] frame) throws IOException {
        long count = 0;
        for (long[] range : Probe.ringMappings()) {
            byte[] ring = new com.sun.jna.Pointer(range[0]).getByteArray(0, (int) (range[1] - range[0]));
            count += IntStream.range(0, ring.length - frame.length)
                    .filter(at -> Arrays.equals(ring, at, at + frame.length, frame, 0, frame.length))
                    .count();
        }
        return count;
    }

    @Test
    void anEncoderEncodesIntoTheSlot() throws Exception {
        PacketMmapChannel channel = bind(bootstrap(inbox), veth.sending());
        List<Boolean> inRing = new CopyOnWriteArrayList<>();
        channel.config().setAllocator(channel.txAllocator());
        channel.pipeline().addLast(new MessageToByteEncoder<Integer>() {
            @Override
            protected void encode(ChannelHandlerContext ctx, Integer number, ByteBuf out) throws IOException {
                inRing.add(Probe.isInRing(out.writeBytes(Frames.numbered(number, 1514))));
            }
        });
        channel.write(0);
        channel.writeAndFlush(1).sync();

        assertThat(witness.frames(2)).containsExactlyElementsOf(Frames.range(0, 2, 1514));
        assertThat(inRing).containsExactly(true, true);
        assertThat(occurrencesInRing(Frames.numbered(1, 1514))).isEqualTo(1);
    }

    @ParameterizedTest
    @EnumSource(RingVersion.class)
    void slotsMayBeWrittenInAnyOrderOrNever(RingVersion version) throws Exception {
        PacketMmapChannel channel = smallSender(version);
        List<ByteBuf> taken = onLoop(
                channel,
                () -> IntStream.range(0, 12)
                        .mapToObj(n -> channel.txAllocator().buffer().writeBytes(Frames.numbered(n)))
                        .toList());
        long slots = onLoop(channel, () -> {
            long count = 0;
            for (ByteBuf each : taken) {
                count += Probe.isInRing(each) ? 1 : 0;
            }
            return count;
        });
        assertThat(slots).as("the rest are ordinary buffers").isEqualTo(4);

        List<Integer> order = List.of(2, 11, 1, 3, 4, 5, 6, 7, 8, 9, 10);
        order.forEach(number -> channel.write(taken.get(number)));
        Frames.send(channel, Frames.range(100, 80, 64));
        assertThat(ByteBufUtil.getBytes(taken.get(0))).as("ten laps later").isEqualTo(Frames.numbered(0));
        channel.writeAndFlush(taken.get(0)).sync();

        assertThat(witness.frames(92))
                .containsExactlyElementsOf(
                        Stream.of(order.stream(), IntStream.range(100, 180).boxed(), Stream.of(0))
                                .flatMap(s -> s)
                                .map(Frames::numbered)
                                .toList());
    }

    @Test
    void theKernelsStackUnderstandsWhatTheCheaperHookSends() throws Exception {
        Host host = newHost().take(veth.b(), "192.0.2.2").awaitUp(veth.b());
        Veth.awaitUp(veth.a());
        Shell.run("ip addr add 192.0.2.1/24 dev " + veth.a());
        try (DatagramSocket server = host.call(() -> new DatagramSocket(7000))) {
            PacketMmapChannel channel = bind(bootstrap(inbox).option(KEEP_VLAN_TAG, false), veth.sending());
            Frames.send(channel, Frames.udp(1234, 7000));

            java.net.DatagramPacket packet = new java.net.DatagramPacket(new byte[100], 100);
            server.receive(packet);
            assertThat(packet.getPort()).isEqualTo(1234);
        } finally {
            Shell.run("ip addr flush dev " + veth.a());
        }
    }
}

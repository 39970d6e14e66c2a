package io.packetmmap.testsuite.filter;

import static io.packetmmap.channel.PacketMmapChannelOption.COOKED;
import static io.packetmmap.channel.PacketMmapChannelOption.DIRECTION;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_BYTES;
import static io.packetmmap.channel.PacketMmapChannelOption.TX_RING_BYTES;
import static io.packetmmap.link.EtherType.GOOSE;
import static io.packetmmap.link.EtherType.IPV4;
import static io.packetmmap.link.EtherType.LLC;
import static io.packetmmap.link.EtherType.SERVICE_VLAN;
import static io.packetmmap.link.EtherType.VLAN;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.jna.Function;
import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.Direction;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureWriter;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.LibC;
import io.packetmmap.testsuite.lab.Veth;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** A frame's EtherType, tag and network offset are the same however it is seen, and every filter agrees with them. */
class TagTableTest extends LabTest {
    private static final int AF_PACKET = 17;
    private static final int SOCK_DGRAM = 2;
    private static final int OLD_QINQ = 0x9100;
    private static final int UNKNOWN_TYPE = 0xffff;

    /** Odd, so that the one eBPF program of the tests passes every frame. */
    private static final int LENGTH = 47;

    private static final int[] TYPES = {GOOSE, IPV4, LLC, VLAN, SERVICE_VLAN, OLD_QINQ};

    /** Every tag but the outer one is that of VLAN 200. */
    private record Kind(int typeOrLength, String payloadStart, List<Integer> tags) {
        Kind(int typeOrLength, String payloadStart, Integer... tags) {
            this(typeOrLength, payloadStart, List.of(tags));
        }

        /** The last byte tells the kinds apart. */
        byte[] frame() {
            byte[] payload = Arrays.copyOf(HexFormat.of().parseHex(payloadStart), LENGTH);
            payload[LENGTH - 1] = (byte) KINDS.indexOf(this);
            byte[] frame = Frames.ethernet(Veth.MAC_B, Veth.MAC_A, typeOrLength, payload);
            for (int i = tags.size() - 1; i >= 0; i--) {
                frame = Frames.tagged(tags.get(i), i == 0 ? 0x8064 : 200, frame);
            }
            return frame;
        }

        int innermost() {
            return typeOrLength == LENGTH ? LLC : typeOrLength;
        }

        boolean has(int type) {
            return innermost() == type || tags.contains(type);
        }

        /** To a cooked socket the standard tags of an outgoing frame are part of the link header. */
        boolean losesTagsIn(View view) {
            return view == View.COOKED_OUTGOING && !tags.isEmpty() && tags.get(0) != OLD_QINQ;
        }

        /** Of such tags, a filter in the kernel goes by the outer one alone. */
        Kind filteredIn(View view) {
            return losesTagsIn(view) ? new Kind(typeOrLength, payloadStart, tags.subList(0, 1)) : this;
        }
    }

    private static final List<Kind> KINDS = List.of(
            new Kind(IPV4, "4500002e"),
            new Kind(GOOSE, "1001", VLAN),
            new Kind(GOOSE, "1001", SERVICE_VLAN),
            new Kind(GOOSE, "1001", OLD_QINQ),
            new Kind(IPV4, "4500002e", SERVICE_VLAN, VLAN),
            new Kind(GOOSE, "1001", VLAN, VLAN),
            new Kind(GOOSE, "1001", OLD_QINQ, VLAN),
            new Kind(LENGTH, "424203"),
            new Kind(LENGTH, "ffff"),
            new Kind(LENGTH, "424203", VLAN),
            new Kind(LENGTH, "ffff", SERVICE_VLAN),
            new Kind(LENGTH, "424203", OLD_QINQ),
            new Kind(LENGTH, "424203", SERVICE_VLAN, VLAN),
            // Its length field looks like the EtherType behind a second tag.
            new Kind(IPV4, "45000800000700004011eee2c0000201c0000202", VLAN));

    enum View {
        INCOMING,
        OUTGOING,
        COOKED_INCOMING,
        COOKED_OUTGOING;

        boolean isCooked() {
            return name().startsWith("COOKED");
        }
    }

    /** The bytes are those from the network offset on. */
    private record Facts(int etherType, int tpid, int tci, String bytes, List<String> filtersPassed) {}

    private final Map<PacketFilter, Predicate<Kind>> filters = new LinkedHashMap<>();
    private boolean kernelTellsOutgoingTags;

    private Kind seenIn(View view, Kind sent) {
        return sent.losesTagsIn(view) && !kernelTellsOutgoingTags
                ? new Kind(UNKNOWN_TYPE, sent.payloadStart)
                : sent.filteredIn(view);
    }

    /** Stable kernels have learnt this at different times, so an ordinary cooked socket finds out. */
    private void askTheKernel(View view) throws Exception {
        if (view != View.COOKED_OUTGOING) {
            return;
        }
        PacketMmapChannel sender = sender();
        int socket = LibC.C.socket(AF_PACKET, SOCK_DGRAM, Short.reverseBytes((short) EtherType.ALL));
        closing(() -> LibC.C.close(socket));
        Frames.send(sender, new Kind(GOOSE, "1001", VLAN).frame());
        byte[] from = new byte[20];
        Function.getFunction("c", "recvfrom")
                .invokeLong(new Object[] {socket, new byte[1], 1L, 0, from, new int[] {from.length}});
        int protocol = ByteBuffer.wrap(from).getChar(2);
        assertThat(protocol).isIn(GOOSE, VLAN);
        kernelTellsOutgoingTags = protocol == GOOSE;
    }

    private Facts factsOf(FrameBuf frame) {
        return new Facts(
                frame.etherType(),
                frame.vlanTpid(),
                frame.vlanTci(),
                ByteBufUtil.hexDump(frame, frame.networkOffset(), frame.writerIndex() - frame.networkOffset()),
                filters.keySet().stream()
                        .filter(each -> each.matches(frame))
                        .map(Object::toString)
                        .toList());
    }

    private Facts expected(Kind sent, View view) {
        Kind kind = seenIn(view, sent);
        boolean tagged = !kind.tags.isEmpty();
        byte[] frame = sent.frame();
        int behind = LENGTH + 4 * Math.max(0, kind.tags.size() - 1);
        return new Facts(
                kind.tags.size() > 1 ? kind.tags.get(1) : kind.innermost(),
                tagged ? kind.tags.get(0) : 0,
                tagged ? 0x8064 : 0,
                HexFormat.of().formatHex(frame, frame.length - behind, frame.length),
                filters.keySet().stream()
                        .filter(each -> filters.get(each).test(kind))
                        .map(Object::toString)
                        .toList());
    }

    private Facts throughAFile(FrameBuf frame) throws IOException {
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        try (CaptureWriter writer = new CaptureWriter(file, CaptureFormat.PCAP, frame.linkType())) {
            writer.write(frame);
        }
        try (CaptureReader reader = CaptureReader.open(new ByteArrayInputStream(file.toByteArray()))) {
            FrameBuf read = reader.read();
            try {
                return factsOf(read);
            } finally {
                read.release();
            }
        }
    }

    private Bootstrap viewing(View view, ChannelHandler handler) {
        return bootstrap(handler)
                .option(COOKED, view.isCooked())
                .option(DIRECTION, Direction.BOTH)
                .option(RX_RING_BYTES, 1L << 18)
                .option(TX_RING_BYTES, 0L);
    }

    private String linkOf(View view) {
        return view.name().endsWith("OUTGOING") ? veth.a() : veth.b();
    }

    /** Behind an eBPF program the address is tested in Java. */
    @ParameterizedTest
    @EnumSource(View.class)
    void anAddressMatchesTheSameInJava(View view) throws Exception {
        askTheKernel(view);
        int program = Ebpf.oddLength(0xffff);
        closing(() -> LibC.C.close(program));
        List<Listener> listeners = listenToEachType(view, PacketFilter.ebpf(program));
        Frames.send(sender(), KINDS.stream().map(Kind::frame).toList());

        for (Listener listener : listeners) {
            listener.check(kind -> seenIn(view, kind));
        }
    }

    private List<Listener> listenToEachType(View view, PacketFilter filter) throws InterruptedException {
        List<Listener> listeners = new ArrayList<>();
        for (int type : TYPES) {
            listeners.add(listen(view, PacketAddress.of(linkOf(view), type), filter, kind -> kind.has(type)));
        }
        return listeners;
    }

    @ParameterizedTest
    @EnumSource(View.class)
    void everyKindOfFrame(View view) throws Exception {
        askTheKernel(view);
        String link = linkOf(view);
        for (int type : TYPES) {
            filters.put(PacketFilter.etherType(type), kind -> kind.has(type));
        }
        filters.put(PacketFilter.vlan(), kind -> !kind.tags.isEmpty());
        filters.put(PacketFilter.vlan(100), kind -> !kind.tags.isEmpty());
        filters.put(PacketFilter.vlan(200), kind -> false);
        filters.put(
                PacketFilter.bytes(view.isCooked() ? 20 : 14, new byte[] {0x10, 1}),
                kind -> kind.payloadStart.equals("1001") && kind.tags.size() < 2);
        BlockingQueue<List<Facts>> seen = new LinkedBlockingQueue<>();
        bind(
                viewing(view, new SimpleChannelInboundHandler<FrameBuf>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) throws IOException {
                        seen.add(List.of(factsOf(frame), throughAFile(frame)));
                    }
                }),
                PacketAddress.of(link));
        List<Listener> listeners = listenToEachType(view, PacketFilter.all());
        for (var filter : filters.entrySet()) {
            listeners.add(listen(view, PacketAddress.of(link), filter.getKey(), filter.getValue()));
        }
        Frames.send(sender(), KINDS.stream().map(Kind::frame).toList());

        for (Kind kind : KINDS) {
            Facts right = expected(kind, view);
            assertThat(Await.take(seen)).as("%s, live and from a file", kind).containsExactly(right, right);
        }
        for (Listener listener : listeners) {
            listener.check(kind -> kind.filteredIn(view));
        }
    }

    private Listener listen(View view, PacketAddress address, PacketFilter filter, Predicate<Kind> passes)
            throws InterruptedException {
        Inbox heard = new Inbox();
        return new Listener(
                address + " with " + filter, bind(viewing(view, heard).option(FILTER, filter), address), heard, passes);
    }

    private record Listener(String name, PacketMmapChannel channel, Inbox heard, Predicate<Kind> passes) {
        void check(UnaryOperator<Kind> asTested) throws Exception {
            List<Kind> expected = KINDS.stream()
                    .filter(kind -> passes.test(asTested.apply(kind)))
                    .toList();
            Await.await(
                    name,
                    () -> heard.frames.size() >= expected.size()
                            && channel.statistics().rxOccupancy() == 0);
            assertThat(heard.frames.stream().map(each -> KINDS.get(each.bytes()[each.bytes().length - 1])))
                    .as(name)
                    .containsExactlyElementsOf(expected);
        }
    }
}

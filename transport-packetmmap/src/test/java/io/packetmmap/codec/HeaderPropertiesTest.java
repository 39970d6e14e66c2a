package io.packetmmap.codec;

import static io.packetmmap.codec.ChecksumVerdict.ABSENT;
import static io.packetmmap.codec.ChecksumVerdict.BAD;
import static io.packetmmap.codec.ChecksumVerdict.GOOD;
import static io.packetmmap.codec.Packets.decode;
import static io.packetmmap.codec.Packets.frame;
import static io.packetmmap.codec.Packets.randomIp;
import static io.packetmmap.codec.Packets.randomLink;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureReader;
import io.packetmmap.pcap.CaptureWriter;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.PropertyDefaults;

@PropertyDefaults(tries = 500)
class HeaderPropertiesTest {
    @Property(seed = "1")
    void whatIsBuiltIsReadBack(@ForAll Random random) {
        int version = random.nextBoolean() ? 4 : 6;
        InetAddress source = Packets.address(random, version);
        InetAddress destination = Packets.address(random, version);
        int[] fields = random.ints(3, 0, 65536).toArray();
        long sequence = random.nextLong(1L << 32);
        int hops = random.nextInt(256);
        int trafficClass = random.nextInt(256);
        byte[] payload = Packets.bytes(random, random.nextInt(100));
        PacketBuilder builder =
                new PacketBuilder().ip(source, destination).hopLimit(hops).trafficClass(trafficClass);
        boolean tcp = random.nextBoolean();
        if (tcp) {
            builder.tcp(fields[0], fields[1], sequence, sequence + 1, fields[2] & 0xfff)
                    .tcpWindow(fields[2])
                    .tcpOptions(new byte[random.nextInt(41)]);
        } else {
            builder.udp(fields[0], fields[1]);
        }
        FrameBuf frame = randomLink(random, Packets.write(builder, payload));

        PacketHeaders headers = decode(frame);

        FlowKey key = headers.flowKey();
        assertThat(List.of(key.source(), key.destination(), key.sourcePort(), key.destinationPort()))
                .isEqualTo(List.of(source, destination, fields[0], fields[1]));
        assertThat(key.reversed().reversed()).isEqualTo(key).hasSameHashCodeAs(key.reversed());
        assertThat(List.of(headers.hopLimit(), headers.trafficClass())).containsExactly(hops, trafficClass);
        assertThat(List.of(headers.tcpSequence(), headers.tcpFlags(), headers.tcpWindow()))
                .isEqualTo(tcp ? List.of(sequence, fields[2] & 0xfff, fields[2]) : List.of(-1L, 0, -1));
        assertThat(ByteBufUtil.getBytes(frame, headers.payloadOffset(), headers.payloadLength()))
                .isEqualTo(payload);
        assertThat(headers.verifyIpChecksum()).isEqualTo(version == 4 ? GOOD : ABSENT);
        assertThat(headers.verifyTransportChecksum()).isEqualTo(GOOD);
    }

    @Property(seed = "2")
    void updatingAChecksumGivesWhatComputingItDoes(@ForAll Random random) {
        FrameBuf frame = randomLink(random, randomIp(random));
        PacketHeaders headers = decode(frame);
        InetAddress source = Packets.address(random, headers.ipVersion());
        InetAddress destination = Packets.address(random, headers.ipVersion());

        headers.setSource(source).setDestination(destination);
        if (headers.icmpType() < 0) {
            headers.setSourcePort(random.nextInt(65536)).setDestinationPort(random.nextInt(65536));
        }

        byte[] updated = ByteBufUtil.getBytes(frame);
        PacketHeaders again = decode(frame);
        assertThat(List.of(again.source(), again.destination())).containsExactly(source, destination);
        assertThat(again.flowKey()).isEqualTo(headers.flowKey());
        assertThat(again.completeChecksums()).isTrue();
        assertThat(ByteBufUtil.getBytes(frame)).isEqualTo(updated);
    }

    @Property(seed = "3")
    void aFlippedBitInThePayloadIsFound(@ForAll Random random) {
        FrameBuf frame = randomLink(random, randomIp(random));
        PacketHeaders headers = decode(frame);
        int index = headers.payloadLength() == 0
                ? headers.transportOffset() + 1
                : headers.payloadOffset() + random.nextInt(headers.payloadLength());

        frame.setByte(index, frame.getByte(index) ^ (1 << random.nextInt(8)));

        assertThat(decode(frame).verifyTransportChecksum()).isEqualTo(BAD);
    }

    @Property(seed = "4")
    void aSnapLengthMakesNothingMalformed(@ForAll Random random) {
        FrameBuf frame = randomLink(random, randomIp(random));
        PacketHeaders whole = decode(frame);
        int kept = random.nextInt(Math.min(frame.capacity(), 200));

        PacketHeaders cut = decode(Packets.snapped(frame.linkType().code(), ByteBufUtil.getBytes(frame), kept));

        assertThat(cut.malformedReason()).isNull();
        assertThat(cut.isTruncated()).isEqualTo(kept < whole.networkOffset() + whole.networkLength());
        assertThat(cut.transportOffset()).isEqualTo(kept < whole.payloadOffset() ? -1 : whole.transportOffset());
    }

    @Property(seed = "5", tries = 5000)
    void aMutatedFrameThrowsNothingAndReadsAlikeInABatch(@ForAll Random random) {
        byte[] packet = randomIp(random);
        if (random.nextBoolean()) {
            packet = Wrappings.random(random, packet);
        }
        FrameBuf original = random.nextInt(3) == 0 ? Wrappings.randomLink(random, packet) : randomLink(random, packet);
        byte[] bytes = ByteBufUtil.getBytes(original);
        for (int changes = random.nextInt(5); changes >= 0; changes--) {
            int value = random.nextInt(random.nextBoolean() ? 64 : 256);
            bytes[random.nextInt(Math.min(bytes.length, random.nextBoolean() ? 120 : 240))] =
                    (byte) (random.nextInt(5) == 0 ? 0 : value);
        }
        int kept = random.nextInt(3) == 0 ? random.nextInt(bytes.length) : bytes.length;
        FrameBuf frame = Packets.snapped(
                original.linkType().code(), random.nextBoolean() ? bytes : Arrays.copyOf(bytes, kept), kept);
        FrameBatch batch = CompositeFrameBatch.newInstance().add(frame);
        PacketHeaders inBatch = new PacketHeaders();
        assertThat(batch.next()).isTrue();
        inBatch.decode(batch);
        PacketHeaders headers = decode(frame);

        do {
            assertThat(everything(inBatch)).isEqualTo(everything(headers));
            assertThat(headers.payloadLength()).isBetween(0, kept - headers.payloadOffset());
            if (headers.isFragment()) {
                assertThat(new IpReassembler().add(headers, 0)).isNull();
            }
            if (headers.completeChecksums()) {
                assertThat(headers.verifyTransportChecksum()).isEqualTo(GOOD);
            }
            if (headers.ipVersion() != 0) {
                headers.setSource(Packets.address(random, headers.ipVersion()));
                inBatch.setSource(headers.source());
            }
        } while ((headers.decodeInner() && inBatch.decodeInner())
                || (headers.decodeQuoted() && inBatch.decodeQuoted()));
        boolean isIp = headers.decode(frame);
        headers.decodeInnermost();
        assertThat(headers.ipVersion() != 0).isEqualTo(isIp);
        batch.release();
    }

    @Property(seed = "7", tries = 5000)
    void theShortcutFindsWhatTheWholeWalkDoes(@ForAll Random random) throws IOException {
        int version = random.nextBoolean() ? 4 : 6;
        List<VlanTag> tags = random.nextBoolean() ? List.of() : List.of(VlanTag.of(random.nextInt(4096)));
        PacketBuilder builder = new PacketBuilder()
                .ethernet(new EthernetHeader(Wire.BOB, Wire.ALICE, tags, version == 4 ? 0x0800 : 0x86dd))
                .ip(Packets.address(random, version), Packets.address(random, version))
                .udp(random.nextInt(65536), random.nextInt(65536));
        if (random.nextBoolean()) {
            builder.tcp(1, 2, 3, 4, 5).tcpOptions(new byte[random.nextInt(9)]);
        } else if (random.nextInt(3) == 0) {
            builder.echoReply(1, 2);
        }
        byte[] bytes = Packets.write(builder, Packets.bytes(random, random.nextInt(9)));
        boolean mutated = random.nextInt(8) != 0;
        if (mutated) {
            bytes[random.nextInt(12, bytes.length)] ^= (byte) (1 << random.nextInt(8));
            bytes = Arrays.copyOf(bytes, bytes.length + (random.nextBoolean() ? 0 : random.nextInt(-42, 9)));
        }
        FrameBuf frame = frame(1, bytes);
        PacketHeaders slow = new PacketHeaders();
        slow.walk.wrap(frame);
        PacketHeaders fast = decode(frame(101, randomIp(random)));
        fast.walk.wrap(frame);

        LinkWalk.link(slow.walk, 0, bytes.length, LinkWalk.ETHERNET);

        if (Shortcut.ethernet(fast.walk, frame)) {
            assertThat(everything(fast)).isEqualTo(everything(slow));
        } else {
            assertThat(mutated).as("an excuse not to take the shortcut").isTrue();
        }
        if (random.nextInt(10) == 0) {
            FrameBatch batch = packed(frame);
            fast.decode(batch);
            assertThat(everything(fast)).isEqualTo(everything(slow));
            batch.release();
        }
    }

    /** Returns a batch whose frames share one buffer, with its cursor on the second of three. */
    private static FrameBatch packed(FrameBuf frame) throws IOException {
        ByteArrayOutputStream file = new ByteArrayOutputStream();
        try (CaptureWriter writer = new CaptureWriter(file, CaptureFormat.PCAP, LinkType.ETHERNET)) {
            for (int i = 0; i < 3; i++) {
                writer.write(frame);
            }
        }
        try (CaptureReader reader = CaptureReader.open(new ByteArrayInputStream(file.toByteArray()))) {
            FrameBatch batch = reader.readBatch();
            batch.next();
            assertThat(batch.next()).isTrue();
            return batch;
        }
    }

    static List<Object> everything(PacketHeaders headers) {
        return List.of(
                headers.toString(),
                headers.isTruncated(),
                headers.etherType(),
                headers.vlanId(),
                headers.networkOffset(),
                headers.networkLength(),
                headers.declaredNetworkLength(),
                headers.tunnelKind(),
                headers.tunnelId(),
                headers.isUndecodable(),
                headers.transportOffset(),
                headers.payloadOffset(),
                headers.payloadLength(),
                headers.hopLimit(),
                headers.trafficClass(),
                headers.identification(),
                headers.ipOptionOffset(60),
                headers.tcpOptionOffset(4),
                headers.tcpSequence(),
                headers.tcpWindow(),
                headers.verifyIpChecksum(),
                headers.verifyTransportChecksum());
    }

    @Property(seed = "6", tries = 200)
    void fragmentsOfAnySizeAndOrderGiveThePacketBack(@ForAll Random random) {
        int version = random.nextBoolean() ? 4 : 6;
        int length = 8 + random.nextInt(9, random.nextInt(10) == 0 ? 65_508 : 3000);
        byte[] packet = Packets.write(
                new PacketBuilder()
                        .ip(Packets.address(random, version), Packets.address(random, version))
                        .identification(7)
                        .dontFragment(false)
                        .udp(1, 2),
                Packets.bytes(random, length - 8));
        List<byte[]> fragments = new ArrayList<>();
        int from = 0;
        while (from < length) {
            int to = Math.min(length, from + 8 * random.nextInt(1, Math.min(180, length / 8)));
            fragments.add(Packets.fragment(packet, 7, from, to, to < length));
            from = to;
        }
        Collections.shuffle(fragments, random);
        fragments.add(random.nextInt(1, fragments.size()), fragments.get(0));
        IpReassembler reassembler = new IpReassembler();

        List<ByteBuf> results = new ArrayList<>();
        fragments.forEach(fragment -> results.add(reassembler.add(decode(frame(101, fragment)), 0)));

        assertThat(ByteBufUtil.getBytes(results.remove(results.size() - 1))).isEqualTo(packet);
        assertThat(results).containsOnlyNulls();
        assertThat(reassembler.statistics()).isEqualTo(new IpReassembler.Statistics(1, 1, 0, 0, 0, 0));
        assertThat(reassembler.heldBytes()).isZero();
    }
}

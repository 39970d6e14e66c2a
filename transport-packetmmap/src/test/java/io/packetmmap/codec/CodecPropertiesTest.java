package io.packetmmap.codec;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import java.net.Inet4Address;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.Combinators;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.PropertyDefaults;
import net.jqwik.api.Provide;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.Size;
import net.jqwik.api.constraints.StringLength;

@PropertyDefaults(tries = 200)
class CodecPropertiesTest {
    private final Wire wire = new Wire();

    @Provide
    Arbitrary<MacAddress> macs() {
        return Arbitraries.longs().between(0, (1L << 48) - 1).map(MacAddress::of);
    }

    @Provide
    Arbitrary<EthernetHeader> headers() {
        Arbitrary<VlanTag> tags = Combinators.combine(
                        Arbitraries.of(0x8100, 0x88a8, 0x9100),
                        Arbitraries.integers().between(0, 4095),
                        Arbitraries.integers().between(0, 7),
                        Arbitraries.of(true, false))
                .as(VlanTag::new);
        Arbitrary<Integer> types = Arbitraries.integers()
                .between(0x600, 0xffff)
                .filter(type -> !EtherType.isVlanTag(type)
                        && !List.of(EtherType.ARP, EtherType.LLDP, EtherType.IPV4, EtherType.IPV6)
                                .contains(type));
        return Combinators.combine(macs(), macs(), tags.list().ofMaxSize(4), types)
                .as(EthernetHeader::new);
    }

    private static EthernetHeader typed(EthernetHeader header, int etherType) {
        return new EthernetHeader(header.destination(), header.source(), header.vlanTags(), etherType);
    }

    /** Returns an unpooled copy of what comes back, which needs no release. */
    private <T extends EthernetFrame> T roundTrip(Class<T> type, T frame, int padding) {
        byte[] bytes = wire.encode(frame.retain());
        EthernetFrame decoded = wire.decode(Arrays.copyOf(bytes, bytes.length + padding));
        try {
            assertThat(decoded).isEqualTo(frame);
            return type.cast(decoded.replace(Unpooled.wrappedBuffer(ByteBufUtil.getBytes(decoded.content()))));
        } finally {
            decoded.release();
            frame.release();
        }
    }

    @Property(seed = "1")
    void ethernetSurvives(@ForAll("headers") EthernetHeader header, @ForAll byte[] payload) {
        EthernetFrame frame = roundTrip(EthernetFrame.class, new EthernetFrame(header, Wire.buffer(payload)), 0);

        assertThat(frame.header()).isEqualTo(header);
        assertThat(ByteBufUtil.getBytes(frame.content())).isEqualTo(payload);
    }

    @Property(seed = "2")
    void llcSurvivesPadding(
            @ForAll("headers") EthernetHeader header,
            @ForAll @IntRange(max = 0xa9) int dsap,
            @ForAll @IntRange(max = 0xff) int ssap,
            @ForAll @IntRange(max = 0xffff) int control,
            @ForAll byte[] data,
            @ForAll @IntRange(max = 46) int padding) {
        LlcHeader llc = new LlcHeader(dsap, ssap, (control & 3) == 3 ? control & 0xff : control);

        LlcFrame frame =
                roundTrip(LlcFrame.class, LlcFrame.of(typed(header, EtherType.LLC), llc, Wire.buffer(data)), padding);

        assertThat(frame.llc()).isEqualTo(llc);
        assertThat(ByteBufUtil.getBytes(frame.data())).isEqualTo(data);
    }

    @Property(seed = "3")
    void snapSurvivesPadding(
            @ForAll("headers") EthernetHeader header,
            @ForAll @IntRange(max = 0xff_ffff) int oui,
            @ForAll @IntRange(max = 0xffff) int protocolId,
            @ForAll byte[] data,
            @ForAll @IntRange(max = 46) int padding) {
        SnapHeader snap = new SnapHeader(oui, protocolId);

        LlcFrame frame =
                roundTrip(LlcFrame.class, LlcFrame.of(typed(header, EtherType.LLC), snap, Wire.buffer(data)), padding);

        assertThat(frame.snap()).isEqualTo(snap);
        assertThat(ByteBufUtil.getBytes(frame.data())).isEqualTo(data);
    }

    @Property(seed = "4")
    void arpSurvivesPadding(
            @ForAll("headers") EthernetHeader header,
            @ForAll @IntRange(max = 0xffff) int operation,
            @ForAll("macs") MacAddress sender,
            @ForAll("macs") MacAddress target,
            @ForAll @Size(8) byte[] ips,
            @ForAll @IntRange(max = 46) int padding)
            throws UnknownHostException {
        Inet4Address from = (Inet4Address) InetAddress.getByAddress(Arrays.copyOfRange(ips, 0, 4));
        Inet4Address to = (Inet4Address) InetAddress.getByAddress(Arrays.copyOfRange(ips, 4, 8));

        ArpPacket arp = roundTrip(
                ArpPacket.class,
                ArpPacket.of(typed(header, EtherType.ARP), operation, sender, from, target, to),
                padding);

        assertThat(List.of(arp.operation(), arp.senderMac(), arp.senderIp(), arp.targetMac(), arp.targetIp()))
                .isEqualTo(List.of(operation, sender, from, target, to));
    }

    @Property(seed = "5")
    void lldpSurvivesPadding(
            @ForAll @IntRange(max = 0xff) int subtype,
            @ForAll @Size(min = 1, max = 255) byte[] id,
            @ForAll @IntRange(max = 0xffff) int seconds,
            @ForAll @StringLength(max = 85) String name,
            @ForAll @Size(16) byte[] ip,
            @ForAll @IntRange(min = 9, max = 127) int type,
            @ForAll @Size(min = 4, max = 511) byte[] value,
            @ForAll @IntRange(max = 46) int padding)
            throws UnknownHostException {
        LldpPacket sent = LldpPacket.builder(LldpId.chassis(subtype, id), LldpId.port(subtype, id), seconds)
                .tlv(type, value)
                .systemName(name)
                .managementAddress(InetAddress.getByAddress(ip), 1)
                .build(Wire.ALICE);

        LldpPacket lldp = roundTrip(LldpPacket.class, sent, padding);

        assertThat(lldp.chassisId()).isEqualTo(LldpId.chassis(subtype, id));
        assertThat(lldp.portId().subtype()).isEqualTo(subtype);
        assertThat(lldp.portId().value()).isEqualTo(id);
        assertThat(lldp.timeToLiveSeconds()).isEqualTo(seconds);
        assertThat(lldp.systemName()).isEqualTo(name);
        assertThat(lldp.managementAddresses()).containsExactly(InetAddress.getByAddress(ip));
        assertThat(lldp.tlvs().get(3)).isEqualTo(new LldpTlv(type, Unpooled.wrappedBuffer(value)));
    }

    @Property(seed = "6", tries = 2000)
    void aMutatedFrameIsUsableOrReported(@ForAll Random random) {
        byte[] bytes = Wire.hex(List.of(Wire.ARP_REQUEST, Wire.SNAP, Wire.LLDP).get(random.nextInt(3)));
        for (int changes = random.nextInt(4); changes >= 0; changes--) {
            bytes[12 + random.nextInt(bytes.length - 12)] = (byte) random.nextInt(random.nextBoolean() ? 20 : 256);
        }
        // Exactly as long as the frame, so that reading past its end throws.
        ByteBuf frame = Unpooled.buffer(0, random.nextInt(4) == 0 ? random.nextInt(1, bytes.length) : bytes.length);
        frame.writeBytes(bytes, 0, frame.maxCapacity());
        wire.events.clear();

        wire.channel.writeInbound(frame);

        EthernetFrame decoded = wire.channel.readInbound();
        assertThat(wire.events).hasSize(decoded == null ? 1 : 0);
        if (decoded instanceof LldpPacket lldp) {
            assertThat(lldp.managementAddresses().size() + lldp.capabilities() + lldp.enabledCapabilities())
                    .isNotNegative();
        }
        if (decoded != null) {
            assertThat(decoded.toString()).doesNotContainPattern("\\p{Cntrl}");
            assertThat(bytes).startsWith(wire.encode(decoded));
        }
        assertThat(frame.refCnt()).isZero();
    }
}

package io.packetmmap.internal.write;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.packetmmap.internal.wire.LinkHeader;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.Offload;
import io.packetmmap.link.PacketAddress;
import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class OutboundFrameTest implements OutboundFrame.Link {
    private static final PacketAddress OWN = PacketAddress.of("eth0", EtherType.EXPERIMENTAL);

    private OutboundFrame checked(Object message, LinkHeader header, boolean anyTagIsFree) throws IOException {
        OutboundFrame frame =
                new OutboundFrame(new OutboundFrame.Rules(OWN, header, 60, 2000, false, anyTagIsFree), this);
        Write write = new Write();
        write.view(message);
        frame.describe(write, 0);
        frame.check();
        return frame;
    }

    @ParameterizedTest
    @CsvSource({
        "14, 0x0800, 0, false,",
        "13, 0x0800, 0, false, the least on eth0 is 14",
        "1514, 0x0800, 0, false,",
        "1515, 0x0800, 0, true, 'is 1514, with its MTU of 1500'",
        "1518, 0x8100, 0, false,",
        "1519, 0x8100, 0, false, 'is 1518, with its MTU of 1500'",
        "1518, 0x88a8, 0, true,",
        "1518, 0x88a8, 0, false, raise the MTU by 4",
        "1522, 0x88a8, 0x8100, false, raise the MTU by 8",
        "1522, 0x88a8, 0x8100, true, raise the MTU by 4"
    })
    void oneTagMayGoBeyondTheMtu(int length, int outer, int inner, boolean anyTagIsFree, String error)
            throws IOException {
        ByteBuf bytes = Unpooled.wrappedBuffer(new byte[2000])
                .setShort(12, outer)
                .setShort(16, inner)
                .writerIndex(length);
        if (error == null) {
            assertThat(checked(bytes, LinkHeader.ETHERNET, anyTagIsFree).bytes.length)
                    .isEqualTo(Math.max(60, length));
        } else {
            assertThatThrownBy(() -> checked(bytes, LinkHeader.ETHERNET, anyTagIsFree))
                    .hasMessageEndingWith(error);
        }
    }

    @Test
    void aDatagramGetsItsHeaderHereOrInCookedModeFromTheKernel() throws IOException {
        PacketAddress peer = OWN.withMac(MacAddress.of(2));
        LinkDatagram tagged = new LinkDatagram(Unpooled.wrappedBuffer(new byte[1500]), peer.withVlan(5, 1));
        TxFrame bytes = checked(tagged, LinkHeader.ETHERNET, false).bytes;
        assertThat(ByteBufUtil.hexDump(bytes.header, 0, bytes.headerLength))
                .isEqualTo("000000000002000000000001" + "81002005" + "88b5");
        assertThatThrownBy(() -> checked(tagged, LinkHeader.SLL2, false)).hasMessageContaining("no VLAN tag");

        OutboundFrame cooked = checked(new LinkDatagram(Unpooled.copyInt(1), peer), LinkHeader.SLL2, false);
        assertThat(List.of(cooked.protocol, cooked.mac, cooked.bytes.headerLength))
                .containsExactly(0x88b5, 2L, 0);
        assertThatThrownBy(() -> checked(Unpooled.copyInt(1), LinkHeader.SLL2, false))
                .hasMessageContaining("write a LinkDatagram");
    }

    @Test
    void theProtocolOfARawPacketIsItsIpVersion() throws IOException {
        assertThat(checked(Unpooled.copyInt(0x4500_0000), LinkHeader.RAW_IP, false).protocol)
                .isEqualTo(EtherType.IPV4);
        assertThat(checked(Unpooled.copyInt(0x6000_0000), LinkHeader.RAW_IP, false).protocol)
                .isEqualTo(EtherType.IPV6);
    }

    @Test
    void onlyEthernetFramesWithinTheMtuAndTheSlotNeedNoDescription() {
        OutboundFrame ethernet =
                new OutboundFrame(new OutboundFrame.Rules(OWN, LinkHeader.ETHERNET, 60, 2000, false, false), this);
        assertThat(ethernet.takesFramesAsTheyAre()).isTrue();
        assertThat(List.of(ethernet.leastPlainLength(), ethernet.mostPlainLength()))
                .containsExactly(60, 1514);

        OutboundFrame raw =
                new OutboundFrame(new OutboundFrame.Rules(OWN, LinkHeader.RAW_IP, 0, 1000, false, false), this);
        assertThat(raw.takesFramesAsTheyAre()).isFalse();
        assertThat(raw.mostPlainLength()).isEqualTo(1000);
    }

    @ParameterizedTest
    @CsvSource({"2000, 1,", "2001, 1, the most in a TX slot is 2000", "1515, 0, with its MTU of 1500"})
    void aFrameThatIsToBeSegmentedIsBoundByTheSlotAlone(int length, int segmentType, String error) throws IOException {
        OutboundFrame frame =
                new OutboundFrame(new OutboundFrame.Rules(OWN, LinkHeader.ETHERNET, 0, 2000, true, true), this);
        assertThat(frame.mayBeRefused()).isFalse();
        Write write = new Write();
        write.view(FrameBuf.builder()
                .offload(new Offload(34, 16, segmentType, 1000 * segmentType))
                .build(Unpooled.wrappedBuffer(new byte[length])));
        frame.describe(write, 0);

        assertThat(frame.mayBeRefused()).isTrue();
        if (error == null) {
            frame.check();
        } else {
            assertThatThrownBy(frame::check).hasMessageContaining(error);
        }
    }

    @Test
    void aDatagramForAnotherInterfaceIsRefused() {
        PacketAddress elsewhere = PacketAddress.of("eth1", EtherType.EXPERIMENTAL, MacAddress.of(2));
        assertThatThrownBy(() -> checked(new LinkDatagram(Unpooled.copyInt(1), elsewhere), LinkHeader.ETHERNET, false))
                .hasMessageContaining("eth1");
    }

    @Test
    void anOffloadNeedsTheOption() {
        FrameBuf pending =
                FrameBuf.builder().offload(new Offload(34, 6, 0, 0)).build(Unpooled.wrappedBuffer(new byte[60]));
        assertThatThrownBy(() -> checked(pending, LinkHeader.ETHERNET, false)).hasMessageContaining("Set OFFLOADS");
    }

    @Override
    public String name() {
        return "eth0";
    }

    @Override
    public boolean hasName(String name) {
        return name.equals(name());
    }

    @Override
    public int mtu() {
        return 1500;
    }

    @Override
    public MacAddress mac() {
        return MacAddress.of(1);
    }
}

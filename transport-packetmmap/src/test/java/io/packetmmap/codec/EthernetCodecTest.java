package io.packetmmap.codec;

import static io.packetmmap.codec.Wire.ALICE;
import static io.packetmmap.codec.Wire.ALICE_TO_BOB;
import static io.packetmmap.codec.Wire.BOB;
import static io.packetmmap.codec.Wire.buffer;
import static io.packetmmap.codec.Wire.hex;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.handler.codec.EncoderException;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.link.Offload;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class EthernetCodecTest {
    private static final EthernetHeader LLC_HEADER = new EthernetHeader(BOB, ALICE, EtherType.LLC);

    private final Wire wire = new Wire();

    @Test
    void viewsTheFrameWithoutCopyingIt() {
        FrameBuf bytes = FrameBuf.builder().build(buffer(hex(ALICE_TO_BOB + "88b5 0102")));
        wire.channel.writeInbound(bytes);
        EthernetFrame frame = wire.channel.readInbound();
        bytes.setByte(15, 9);

        assertThat(frame.header()).isEqualTo(new EthernetHeader(BOB, ALICE, EtherType.EXPERIMENTAL));
        assertThat(ByteBufUtil.getBytes(frame.content())).containsExactly(1, 9);
        assertThat(frame.origin()).isSameAs(bytes);
        assertThat(frame).hasToString("02:00:00:00:00:0a > 02:00:00:00:00:0b 0x88b5, 2 bytes");
        frame.release();
        assertThat(bytes.refCnt()).isZero();
        assertThat(frame.toString()).endsWith("released");
    }

    @Test
    void readsAndWritesStackedTagsAndSnap() {
        List<VlanTag> tags = List.of(new VlanTag(EtherType.SERVICE_VLAN, 100, 5, true), VlanTag.of(200));
        EthernetHeader header = new EthernetHeader(BOB, ALICE, tags, EtherType.LLC);
        SnapHeader snap = new SnapHeader(0x00000c, 0x2000);

        LlcFrame frame = (LlcFrame) wire.decode(hex(Wire.SNAP + "00000000"));

        assertThat(frame.header()).isEqualTo(header);
        assertThat(frame.snap()).isEqualTo(snap);
        assertThat(ByteBufUtil.hexDump(frame.data())).isEqualTo("cafe");
        assertThat(wire.encode(frame)).isEqualTo(hex(Wire.SNAP));
        assertThat(wire.encode(LlcFrame.of(header, snap, buffer(hex("cafe"))))).isEqualTo(hex(Wire.SNAP));
        assertThat(header.reply(BOB)).isEqualTo(new EthernetHeader(ALICE, BOB, tags, EtherType.LLC));
    }

    @ParameterizedTest
    @ValueSource(ints = {30, 31, 32, 33})
    void an8023FrameThatASnapLengthCutHasWhatIsLeft(int kept) {
        wire.channel.writeInbound(Packets.snapped(1, hex(Wire.SNAP + "00000000"), kept));
        LlcFrame frame = wire.channel.readInbound();

        assertThat(frame.snap()).isEqualTo(new SnapHeader(0x00000c, 0x2000));
        assertThat(frame.data().readableBytes()).isEqualTo(Math.min(kept - 30, 2));
        assertThat(frame.copy().release()).isTrue();
    }

    @Test
    void aSnapLengthDoesNotExcuseALengthThatTheFrameNeverHad() {
        wire.channel.writeInbound(Packets.snapped(1, hex(ALICE_TO_BOB + "0007 424203 000000"), 18));

        assertThat(wire.channel.inboundMessages()).isEmpty();
        assertThat(wire.events).hasSize(1);
    }

    @Test
    void everyTagIsReadAsItselfThoughListsAreShared() {
        ByteBuf bytes = Unpooled.wrappedBuffer(hex(ALICE_TO_BOB + "8100 0000 88b5"));
        for (int tci = 0; tci <= 0xffff; tci += 3) {
            assertThat(EthernetFrame.decode(bytes.setShort(14, tci))
                            .header()
                            .vlanTags()
                            .get(0)
                            .tci())
                    .isEqualTo(tci);
        }
    }

    @Test
    void aPayloadKeepsItsOffloadBehindALongerHeader() {
        EthernetFrame frame = EthernetFrame.decode(FrameBuf.builder()
                .offload(new Offload(34, 6, Offload.UDP, 1000))
                .build(buffer(hex(ALICE_TO_BOB + "0800" + Packets.UDP_IN_V4))));
        EthernetHeader tagged = new EthernetHeader(BOB, ALICE, List.of(VlanTag.of(5)), EtherType.IPV4);

        wire.channel.writeOutbound(new EthernetFrame(tagged, frame.content()));

        ByteBuf encoded = wire.channel.readOutbound();
        assertThat(Offload.of(encoded)).isEqualTo(new Offload(38, 6, Offload.UDP, 1000));
        encoded.release();
    }

    @Test
    void readsAndWritesATwoByteControlField() {
        byte[] bytes = hex(ALICE_TO_BOB + "0005 f0 f1 0203 77");
        LlcHeader llc = new LlcHeader(0xf0, 0xf1, 0x0302);

        LlcFrame frame = (LlcFrame) wire.decode(bytes);

        assertThat(frame.llc()).isEqualTo(llc);
        assertThat(frame.snap()).isNull();
        assertThat(ByteBufUtil.hexDump(frame.data())).isEqualTo("77");
        assertThat(wire.encode(LlcFrame.of(LLC_HEADER, llc, buffer(hex("77"))))).isEqualTo(bytes);
        frame.release();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                Wire.SNAP,
                Wire.ARP_REQUEST,
                Wire.LLDP,
                ALICE_TO_BOB + "0800" + Packets.UDP_IN_V4,
                ALICE_TO_BOB + "88b5 01"
            })
    void copiesKeepTheirClassAndOutliveTheOriginal(String text) {
        EthernetFrame frame = wire.decode(hex(text));
        EthernetFrame copy = frame.copy();
        EthernetFrame duplicate = frame.retainedDuplicate();

        assertThat(copy).isEqualTo(frame).hasSameHashCodeAs(frame).hasSameClassAs(duplicate);
        assertThat(frame.release()).isFalse();
        assertThat(duplicate.release()).isTrue();
        assertThat(wire.encode(copy)).isEqualTo(hex(text));
    }

    @Test
    void passesOnOtherLinkTypesAndOtherMessages() {
        FrameBuf packet = FrameBuf.builder().linkType(LinkType.RAW_IP).build(buffer(hex("45")));
        wire.channel.writeInbound(packet, "text");
        wire.channel.writeOutbound("text");

        assertThat(wire.channel.inboundMessages()).containsExactly(packet, "text");
        assertThat(wire.channel.outboundMessages()).containsExactly("text");
        wire.channel.finishAndReleaseAll();
    }

    @Test
    void failsOnlyTheWriteOfAnOverlong8023Frame() {
        ByteBuf payload = buffer(new byte[1501]);

        ChannelFuture write = wire.channel.writeAndFlush(new EthernetFrame(LLC_HEADER, payload));

        assertThat(write.cause()).isInstanceOf(EncoderException.class).hasMessageContaining("1501");
        assertThat(payload.refCnt()).isZero();
        assertThat(wire.encode(new EthernetFrame(LLC_HEADER, buffer(new byte[1500]))))
                .hasSize(1514);
    }

    @ParameterizedTest
    @ValueSource(ints = {-1, 0, 0x05ff, 0x8100, 0x1_0000})
    void refusesATypeThatWouldBeReadAsSomethingElse(int etherType) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> new EthernetHeader(BOB, ALICE, etherType))
                .withMessageContaining(EtherType.toString(etherType));
    }
}

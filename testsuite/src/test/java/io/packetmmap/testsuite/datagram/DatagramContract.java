package io.packetmmap.testsuite.datagram;

import static io.packetmmap.channel.PacketMmapChannelOption.RING_VERSION;
import static io.packetmmap.channel.PacketMmapChannelOption.RX_RING_GEOMETRY;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelOption;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapDatagramChannel;
import io.packetmmap.channel.RingVersion;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.LinkDatagram;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Inbox;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Tcpdump;
import io.packetmmap.testsuite.lab.Veth;
import java.nio.channels.NotYetConnectedException;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The datagram channel, on real rings. A subclass picks the kind of loop. */
abstract class DatagramContract extends LabTest {
    private static final MacAddress OTHER = MacAddress.parse("02:00:00:00:00:77");
    private static final byte[] HELLO = "hello".getBytes(UTF_8);

    private Bootstrap datagrams(ChannelHandler handler) {
        return new Bootstrap()
                .group(group)
                .channel(PacketMmapDatagramChannel.class)
                .handler(handler);
    }

    private PacketMmapDatagramChannel open(ChannelHandler handler, PacketAddress address) throws InterruptedException {
        return bind(datagrams(handler), address, PacketMmapDatagramChannel.class);
    }

    private static LinkDatagram hello(PacketAddress to) {
        return new LinkDatagram(Unpooled.wrappedBuffer(HELLO), to);
    }

    @Test
    void thePayloadIsAViewOfTheRingAndTheAddressesCarryTheTag() throws Exception {
        inbox.locating = true;
        open(inbox, veth.receiving());
        byte[] frame = Frames.ethernet(Veth.MAC_B, Veth.MAC_A, Frames.TYPE, HELLO);
        MacAddress multicast = MacAddress.parse("01:0c:cd:01:00:01");
        tcpreplay(
                veth.a(),
                List.of(
                        Frames.to(OTHER, frame),
                        Frames.tagged(EtherType.SERVICE_VLAN, 1, frame),
                        Frames.tagged(EtherType.VLAN, 0x8064, frame),
                        Frames.to(MacAddress.BROADCAST, frame),
                        Frames.ethernet(multicast, Veth.MAC_A, Frames.TYPE, new byte[0])));

        Inbox.Datagram tagged = inbox.nextDatagram();
        assertThat(tagged.payload()).isEqualTo(HELLO);
        assertThat(tagged.inRing()).isTrue();
        assertThat(tagged.sender())
                .isEqualTo(veth.receiving().withMac(Veth.MAC_A).withVlan(100, 4));
        assertThat(tagged.recipient())
                .isEqualTo(veth.receiving().withMac(Veth.MAC_B).withVlan(100, 4));
        assertThat(inbox.nextDatagram().recipient().mac()).isEqualTo(MacAddress.BROADCAST);
        Inbox.Datagram empty = inbox.nextDatagram();
        assertThat(empty.recipient().mac()).isEqualTo(multicast);
        assertThat(empty.payload()).isEmpty();
    }

    @Test
    void theChannelWritesTheHeader() throws Exception {
        Tcpdump witness = tcpdump(veth.b(), "");
        PacketMmapDatagramChannel channel = open(inbox, veth.sending());
        PacketAddress peer = veth.sending().withMac(Veth.MAC_B);
        channel.write(hello(peer));
        ChannelFuture marker = channel.write(Unpooled.EMPTY_BUFFER);
        onLoop(
                channel,
                () -> channel.write(
                        new LinkDatagram(channel.txAllocator().buffer().writeBytes(HELLO), peer.withVlan(0, 4))));
        channel.write(new LinkDatagram(Unpooled.EMPTY_BUFFER, peer.withMac(MacAddress.BROADCAST), peer.withMac(OTHER)));
        ChannelFuture noMac = channel.write(hello(veth.sending()));
        ChannelFuture elsewhere = channel.write(hello(veth.receiving().withMac(OTHER)));
        ChannelFuture tooLong = channel.write(new LinkDatagram(Unpooled.wrappedBuffer(new byte[1501]), peer));
        channel.writeAndFlush(hello(PacketAddress.of(veth.a(), EtherType.LLC, OTHER)))
                .sync();

        byte[] plain = Frames.ethernet(Veth.MAC_B, Veth.MAC_A, Frames.TYPE, HELLO);
        assertThat(witness.frames(4))
                .containsExactly(
                        plain,
                        Frames.tagged(EtherType.VLAN, 0x8000, plain),
                        Frames.ethernet(MacAddress.BROADCAST, OTHER, Frames.TYPE, new byte[0]),
                        Frames.ethernet(OTHER, Veth.MAC_A, HELLO.length, HELLO));
        assertThat(marker.isSuccess()).as("an empty buffer needs no peer").isTrue();
        assertThat(noMac.cause()).hasMessageContaining("needs a MAC address");
        assertThat(elsewhere.cause()).hasMessageContaining("bound to");
        assertThat(tooLong.cause()).hasMessageContaining("too long");
    }

    @Test
    void aConnectedChannelHearsOnlyItsPeer() throws Exception {
        PacketAddress peer = veth.receiving().withMac(Veth.MAC_A);
        PacketMmapDatagramChannel channel = (PacketMmapDatagramChannel) datagrams(inbox)
                .option(RX_RING_GEOMETRY, smallRing())
                .option(ChannelOption.AUTO_READ, false)
                .connect(peer)
                .sync()
                .channel();
        assertThat(channel.remoteAddress()).isEqualTo(peer);
        PacketMmapChannel sender = sender();
        byte[] stranger = Frames.ethernet(Veth.MAC_B, OTHER, Frames.TYPE, HELLO);
        Frames.send(sender, Collections.nCopies(200, stranger));
        Frames.send(sender, Frames.tagged(EtherType.VLAN, 5, Frames.numbered(0)), Frames.numbered(1));
        channel.config().setAutoRead(true);

        assertThat(inbox.nextDatagram().sender()).isEqualTo(peer);
        assertThat(channel.statistics().dropped())
                .as("strangers never reached the ring")
                .isZero();

        channel.disconnect().sync();
        Frames.send(sender, stranger);
        assertThat(inbox.nextDatagram().sender().mac()).isEqualTo(OTHER);
        assertThat(Await.failure(channel.writeAndFlush(Unpooled.buffer())))
                .isInstanceOf(NotYetConnectedException.class);
    }

    @Test
    void anUnboundChannelBindsForItsFirstWriteAndHearsTheAnswer() throws Exception {
        open(
                new SimpleChannelInboundHandler<LinkDatagram>() {
                    @Override
                    protected void channelRead0(ChannelHandlerContext ctx, LinkDatagram datagram) {
                        ctx.writeAndFlush(new LinkDatagram(datagram.content().retain(), datagram.sender()));
                    }
                },
                veth.receiving().withMac(OTHER).withVlan(7));
        Channel channel = datagrams(inbox).register().sync().channel();
        assertThat(Await.failure(channel.writeAndFlush(hello(PacketAddress.of("missing", Frames.TYPE, OTHER)))))
                .hasMessageContaining("no such interface");

        channel.write(hello(veth.sending().withMac(OTHER).withVlan(8)));
        channel.writeAndFlush(hello(veth.sending().withMac(OTHER).withVlan(7))).sync();

        assertThat(inbox.nextDatagram().sender())
                .isEqualTo(veth.sending().withMac(OTHER).withVlan(7));
    }

    @Test
    void anExtraUnicastAddressIsHeard() throws Exception {
        PacketMmapDatagramChannel channel = open(inbox, veth.receiving());
        PacketMmapChannel sender = sender();
        channel.addUnicast(OTHER).sync();
        Frames.send(sender, Frames.to(OTHER, Frames.numbered(0)));
        channel.removeUnicast(OTHER).sync();
        Frames.send(sender, Frames.to(OTHER, Frames.numbered(1)), Frames.numbered(2));

        assertThat(inbox.nextDatagram().recipient().mac()).isEqualTo(OTHER);
        assertThat(inbox.nextDatagram().recipient().mac()).isEqualTo(Veth.MAC_B);
    }

    @Test
    void version1TakesNoPartInVlans() throws Exception {
        Bootstrap version1 = datagrams(inbox).option(RING_VERSION, RingVersion.V1);
        assertThat(Await.failure(version1.bind(veth.receiving().withVlan(5))))
                .hasMessageContaining("V1 drops the VLAN tag");
        version1.bind(veth.receiving()).sync();
        Frames.send(
                sender(),
                Frames.tagged(EtherType.VLAN, 5, Frames.numbered(0)),
                Frames.ethernet(Veth.MAC_B, OTHER, Frames.TYPE, HELLO));

        assertThat(inbox.nextDatagram().payload()).isEqualTo(HELLO);
    }
}

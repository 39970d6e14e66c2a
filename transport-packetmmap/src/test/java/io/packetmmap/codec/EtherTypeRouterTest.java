package io.packetmmap.codec;

import static io.packetmmap.codec.Wire.buffer;
import static io.packetmmap.codec.Wire.hex;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatIllegalStateException;

import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.EtherType;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

class EtherTypeRouterTest {
    private final List<String> seen = new ArrayList<>();
    private final EtherTypeRouter router = new EtherTypeRouter();

    private ChannelHandler tap(String name) {
        return new ChannelInboundHandlerAdapter() {
            @Override
            public void channelRead(ChannelHandlerContext ctx, Object message) {
                seen.add(name + " " + message.getClass().getSimpleName());
                ctx.fireChannelRead(message);
            }
        };
    }

    @Test
    void showsEachRouteItsOwnFramesAndPassesOnTheRest() {
        router.route(EtherType.ARP, new ArpDecoder(), tap("arp")).route(EtherType.LLC, tap("llc"));
        EmbeddedChannel channel = new EmbeddedChannel(new EthernetCodec(), router, tap("rest"));

        channel.writeInbound(buffer(hex(Wire.ARP_REQUEST)), buffer(hex(Wire.SNAP)), buffer(hex(Wire.LLDP)), "text");

        assertThat(seen)
                .containsExactly(
                        "arp ArpPacket",
                        "rest ArpPacket",
                        "llc EthernetFrame",
                        "rest EthernetFrame",
                        "rest EthernetFrame",
                        "rest String");
        channel.finishAndReleaseAll();
    }

    @Test
    void letsARouteWriteThroughTheCodec() {
        router.route(EtherType.ARP, tap("arp")).route(EtherType.LLDP, new SimpleChannelInboundHandler<EthernetFrame>() {
            @Override
            protected void channelRead0(ChannelHandlerContext ctx, EthernetFrame frame) {
                ctx.writeAndFlush(frame.retain());
            }
        });
        EmbeddedChannel channel = new EmbeddedChannel(new EthernetCodec(), router);

        assertThat(channel.writeInbound(buffer(hex(Wire.LLDP)))).isFalse();

        assertThat(channel.outboundMessages()).containsExactly(Unpooled.wrappedBuffer(hex(Wire.LLDP)));
        channel.finishAndReleaseAll();
    }

    @Test
    void survivesTheRemovalOfAHandlerAndTakesTheOthersWithIt() {
        ChannelHandler first = tap("first");
        EthernetCodec codec = new EthernetCodec();
        EmbeddedChannel channel = new EmbeddedChannel(codec, router.route(EtherType.ARP, first, tap("second")));

        channel.pipeline().remove(first);
        channel.writeInbound(buffer(hex(Wire.ARP_REQUEST)));
        channel.pipeline().remove(router);

        assertThat(seen).containsExactly("second EthernetFrame");
        assertThat(channel.pipeline().toMap().values()).containsExactly(codec);
        channel.finishAndReleaseAll();
    }

    @Test
    void refusesARouteThatCouldNeverBeTaken() {
        router.route(EtherType.ARP, tap("arp"));

        assertThatIllegalArgumentException().isThrownBy(() -> router.route(EtherType.ARP, tap("again")));
        assertThatIllegalArgumentException().isThrownBy(() -> router.route(EtherType.VLAN, tap("tag")));
        new EmbeddedChannel(router).finish();
        assertThatIllegalStateException().isThrownBy(() -> router.route(EtherType.LLDP, tap("late")));
    }
}

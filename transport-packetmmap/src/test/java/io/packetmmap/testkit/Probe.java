package io.packetmmap.testkit;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.SimpleChannelInboundHandler;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketType;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;

/** Notes the numbered frames that reach a station. */
final class Probe extends SimpleChannelInboundHandler<FrameBuf> {
    static final MacAddress ALICE = MacAddress.parse("02:00:00:00:00:0a");
    static final MacAddress BOB = MacAddress.parse("02:00:00:00:00:0b");

    record Arrival(int number, long clockNanos, long timestampNanos, PacketType packetType) {}

    final List<Arrival> arrivals = new ArrayList<>();

    /** Returns a frame from Alice. */
    static ByteBuf numbered(MacAddress destination, int number) {
        byte[] payload = ByteBuffer.allocate(4).putInt(number).array();
        return Frames.ethernet(destination, ALICE, EtherType.EXPERIMENTAL, payload);
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, FrameBuf frame) {
        long now = ctx.executor().ticker().nanoTime();
        arrivals.add(new Arrival(frame.getInt(14), now, frame.timestampNanos(), frame.packetType()));
    }

    List<Integer> numbers() {
        return arrivals.stream().map(Arrival::number).toList();
    }
}

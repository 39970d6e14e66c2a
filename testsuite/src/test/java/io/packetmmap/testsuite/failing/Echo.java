package io.packetmmap.testsuite.failing;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufHolder;
import io.netty.buffer.ByteBufUtil;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandler;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.netty.channel.socket.DatagramPacket;
import io.netty.util.ReferenceCounted;
import io.packetmmap.channel.UdpRingEvent;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.LinkDatagram;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.CopyOnWriteArrayList;

/** Sends back and keeps all that a channel and its children read, and notes their events. */
@ChannelHandler.Sharable
final class Echo extends ChannelInboundHandlerAdapter {
    /** A message, its frames as they were delivered, and the write of its echo. */
    record Kept(ReferenceCounted message, List<byte[]> frames, ChannelFuture echo) {}

    final List<Kept> kept = new CopyOnWriteArrayList<>();
    final Queue<Throwable> errors = new ConcurrentLinkedQueue<>();
    final Map<Channel, List<String>> events = new ConcurrentHashMap<>();

    volatile boolean changedOver;

    int frames() {
        return kept.stream().mapToInt(each -> each.frames().size()).sum();
    }

    static List<byte[]> framesOf(Object message) {
        if (!(message instanceof FrameBatch batch)) {
            return List.of(ByteBufUtil.getBytes(
                    message instanceof ByteBufHolder holder ? holder.content() : (ByteBuf) message));
        }
        List<byte[]> all = new ArrayList<>();
        for (batch.rewind(); batch.next(); ) {
            byte[] frame = new byte[batch.length()];
            batch.getBytes(0, frame);
            all.add(frame);
        }
        batch.rewind();
        return all;
    }

    private static Object answerTo(Object message) {
        if (message instanceof DatagramPacket datagram) {
            return new DatagramPacket(datagram.content().retainedDuplicate(), datagram.sender());
        }
        if (message instanceof LinkDatagram datagram) {
            return new LinkDatagram(datagram.content().retainedDuplicate(), datagram.sender());
        }
        return message instanceof FrameBatch batch ? batch.retain() : ((ByteBuf) message).retainedDuplicate();
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        if (message instanceof ReferenceCounted counted) {
            List<byte[]> read = framesOf(message);
            kept.add(new Kept(counted, read, ctx.writeAndFlush(answerTo(message))));
        } else {
            ctx.fireChannelRead(message);
        }
    }

    @Override
    public void channelRegistered(ChannelHandlerContext ctx) {
        note(ctx, "registered");
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        note(ctx, "active");
    }

    @Override
    public void channelInactive(ChannelHandlerContext ctx) {
        note(ctx, "inactive");
    }

    @Override
    public void channelUnregistered(ChannelHandlerContext ctx) {
        note(ctx, "unregistered");
    }

    private void note(ChannelHandlerContext ctx, String event) {
        events.computeIfAbsent(ctx.channel(), fresh -> new CopyOnWriteArrayList<>())
                .add(event);
    }

    @Override
    public void userEventTriggered(ChannelHandlerContext ctx, Object event) {
        if (event instanceof UdpRingEvent) {
            changedOver = true;
        }
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext ctx, Throwable cause) {
        errors.add(cause);
    }
}

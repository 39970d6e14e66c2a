package io.packetmmap.examples.tools;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Counts the frames that a command could make nothing of, so that it never finds nothing in silence. One thread counts,
 * by a call or as a handler that passes everything on.
 */
final class Undecoded extends ChannelInboundHandlerAdapter implements AutoCloseable {
    private final PacketHeaders headers = new PacketHeaders();
    private final Map<LinkType, long[]> counts = new LinkedHashMap<>();

    void add(LinkType linkType) {
        counts.computeIfAbsent(linkType, unused -> new long[1])[0]++;
    }

    /** Counts a frame that may hold an IP packet which cannot be found. */
    void check(ByteBuf frame) {
        if (!headers.decode(frame) && headers.isUndecodable()) {
            add(frame instanceof FrameBuf known ? known.linkType() : LinkType.ETHERNET);
        }
    }

    @Override
    public void channelRead(ChannelHandlerContext ctx, Object message) {
        if (message instanceof FrameBatch batch) {
            while (batch.next()) {
                if (!batch.isLeftOut(batch.index()) && !headers.decode(batch) && headers.isUndecodable()) {
                    add(batch.linkType());
                }
            }
            batch.rewind();
        } else if (message instanceof ByteBuf frame) {
            check(frame);
        }
        ctx.fireChannelRead(message);
    }

    List<String> warnings() {
        return counts.entrySet().stream()
                .map(each -> "warning: could not decode " + frames(each.getValue()[0]) + " of link type "
                        + each.getKey() + " as IP")
                .toList();
    }

    static String frames(long count) {
        return count + (count == 1 ? " frame" : " frames");
    }

    /** Prints a line for each link type on standard error. The counting must have ended. */
    @Override
    public void close() {
        warnings().forEach(System.err::println);
    }
}

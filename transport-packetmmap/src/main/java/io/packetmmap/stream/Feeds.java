package io.packetmmap.stream;

import io.netty.channel.ChannelHandlerContext;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The channels that bring frames to one handler, and how far in time each has come. */
final class Feeds {
    static final class Feed {
        final ChannelHandlerContext ctx;

        /** The time stamp of its last frame. */
        long time;

        /** Whether it has brought a message since the last tick. */
        boolean heard;

        /** Whether it brought none for a whole tick, so that it has no frames left to bring. */
        private boolean quiet;

        private Feed(ChannelHandlerContext ctx) {
            this.ctx = ctx;
        }
    }

    /** Changed under the lock, which only keeps a channel of another loop from getting in. */
    private final List<Feed> feeds = new ArrayList<>();

    private @Nullable Feed last;

    /** Returns the channel's feed, and adds it if it is new. */
    synchronized Feed join(ChannelHandlerContext ctx) {
        for (Feed feed : feeds) {
            if (feed.ctx.equals(ctx)) {
                return feed;
            }
        }
        ChannelHandlerContext first = feeds.isEmpty() ? ctx : feeds.get(0).ctx;
        if (!first.channel().eventLoop().inEventLoop()) {
            throw new IllegalStateException("a TcpStreams runs on one event loop, that of all its channels:"
                    + " make one for each loop, and add it with no executor of its own");
        }
        Feed feed = new Feed(ctx);
        feeds.add(feed);
        return feed;
    }

    /** As {@link #join}, with no lock in the usual case. */
    Feed of(ChannelHandlerContext ctx) {
        Feed feed = last;
        if (feed == null || !feed.ctx.equals(ctx)) {
            feed = join(ctx);
            last = feed;
        }
        return feed;
    }

    /** Returns whether the channel was a feed. */
    synchronized boolean leave(ChannelHandlerContext ctx) {
        boolean left = feeds.removeIf(feed -> feed.ctx.equals(ctx));
        if (left) {
            last = null;
        }
        return left;
    }

    @Nullable
    ChannelHandlerContext any() {
        return feeds.isEmpty() ? null : feeds.get(0).ctx;
    }

    /** Returns whether any has brought a message since the last tick. */
    boolean tick() {
        boolean any = false;
        for (Feed feed : feeds) {
            any |= feed.heard;
            feed.quiet = !feed.heard;
            feed.heard = false;
        }
        return any;
    }

    /** Returns the time up to which all frames have come. One half of a TAP may be far behind the other. */
    long settledTime(long now) {
        long time = now;
        for (Feed feed : feeds) {
            if (feed.heard || !feed.quiet) {
                time = Math.min(time, feed.time);
            }
        }
        return time;
    }
}

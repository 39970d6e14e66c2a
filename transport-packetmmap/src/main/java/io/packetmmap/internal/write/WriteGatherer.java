package io.packetmmap.internal.write;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.ChannelPromise;
import io.netty.channel.MessageSizeEstimator;
import io.netty.util.internal.SystemPropertyUtil;
import io.packetmmap.link.LinkDatagram;
import java.util.ArrayDeque;
import org.jspecify.annotations.Nullable;

/**
 * Gathers writes that have the void promise, so that many share one entry of Netty's outbound buffer. An entry costs
 * about as much as the rest of a frame's way to the kernel, and its pool makes garbage. The water marks count each write
 * as Netty would. For the event loop's thread.
 */
public final class WriteGatherer {
    /** What Netty adds to the size of each entry. */
    private static final int ENTRY_OVERHEAD =
            SystemPropertyUtil.getInt("io.netty.transport.outboundBufferEntrySizeOverhead", 96);

    private static final int MAX_IDLE_RUNS = 64;

    private final ChannelOutboundBuffer out;
    private final ChannelPromise voidPromise;
    private final MessageSizeEstimator.Handle sizes;
    private final ArrayDeque<WriteRun> idle = new ArrayDeque<>();
    private @Nullable WriteRun run;
    private int bytes;

    /** The bytes at which the run makes the channel unwritable. */
    private long limit;

    public WriteGatherer(Channel channel, ChannelOutboundBuffer out) {
        this.out = out;
        voidPromise = channel.voidPromise();
        sizes = channel.config().getMessageSizeEstimator().newHandle();
    }

    @SuppressWarnings("ReferenceEquality")
    public boolean takes(Object message, ChannelPromise promise) {
        return promise == voidPromise
                && (message instanceof ByteBuf frame ? frame.isReadable() : message instanceof LinkDatagram);
    }

    /** If this throws, the message is still the caller's. */
    public void add(Object message) {
        int size = Math.max(0, sizes.size(message));
        WriteRun current = run;
        if (current == null) {
            current = idle.isEmpty() ? new WriteRun(voidPromise, this::recycle) : idle.removeLast();
            run = current;
            limit = out.isWritable() ? out.bytesBeforeUnwritable() : Long.MAX_VALUE;
        }
        current.add(message);
        bytes = (int) Math.min(Integer.MAX_VALUE, (long) bytes + size + ENTRY_OVERHEAD);
        if (bytes >= limit || current.size() == WriteRun.CAPACITY) {
            commit();
        }
    }

    /** Puts what has been gathered in the outbound buffer. It must come before any other write, a flush or a close. */
    public void commit() {
        WriteRun complete = run;
        if (complete != null) {
            int size = bytes - ENTRY_OVERHEAD;
            run = null;
            bytes = 0;
            out.addMessage(complete, size, voidPromise);
        }
    }

    /** Returns what the outbound buffer does not count yet. Another thread may see an older value. */
    public int gatheredBytes() {
        return bytes;
    }

    private void recycle(WriteRun done) {
        if (idle.size() < MAX_IDLE_RUNS) {
            idle.addLast(done);
        }
    }
}

package io.packetmmap.testkit;

import io.netty.channel.Channel;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.PacketAddress;
import java.util.ArrayDeque;
import java.util.List;
import java.util.Queue;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** Which of the three channels a station stands for: what it admits, what it reads, and what it may be given to write. */
abstract class Role {
    final EmbeddedChannel station;

    /** The frames that have arrived and are not read yet, as in an RX ring. */
    final Queue<FrameBuf> unread = new ArrayDeque<>();

    Predicate<FrameBuf> filter;

    /** Whether the pipeline has asked for a message. */
    boolean requested;

    /** An embedded channel would run its tasks within a task's every write or close, which no live loop does. */
    boolean busy;

    Role(EmbeddedChannel station, Predicate<FrameBuf> filter) {
        this.station = station;
        this.filter = filter;
    }

    /** Returns what goes into the outbound buffer for a message, or throws. */
    abstract Object filterWrite(Object message);

    /** Takes at least one unread frame to the pipeline. */
    abstract void readOnce();

    boolean wantsFrames() {
        return requested || station.config().isAutoRead();
    }

    /** Returns whether the pipeline gets payloads, and not whole frames. */
    boolean splitsFrames() {
        return true;
    }

    /** Returns whether it reads the frames of one moment together. */
    boolean gathersFrames() {
        return false;
    }

    void requestRead() {
        requested = true;
    }

    void cancelRead() {
        requested = false;
    }

    /** Returns whether it has dealt with a message that no handler consumed. */
    boolean takeUnhandled(Object message) {
        return false;
    }

    final void runTasks(Runnable all) {
        if (!busy) {
            busy = true;
            try {
                all.run();
            } finally {
                busy = false;
            }
        }
    }

    @Nullable
    PacketAddress peer() {
        return null;
    }

    List<Channel> children() {
        return List.of();
    }

    void close() {
        for (FrameBuf frame; (frame = unread.poll()) != null; ) {
            frame.release();
        }
    }

    static UnsupportedOperationException unsupported(Object message, String expected) {
        return new UnsupportedOperationException(
                "unsupported message type: " + message.getClass().getName() + " (expected: " + expected + ")");
    }
}

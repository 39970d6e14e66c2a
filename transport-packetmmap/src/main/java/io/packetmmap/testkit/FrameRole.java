package io.packetmmap.testkit;

import static io.packetmmap.channel.PacketMmapChannelOption.READ_BATCHES;

import io.netty.buffer.ByteBuf;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.internal.wire.Ethernet;
import io.packetmmap.internal.write.Write;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBuf;
import java.util.function.Predicate;

/** Stands for a {@code PacketMmapChannel}. */
final class FrameRole extends Role {
    private static final int MAX_BATCH = 256;

    FrameRole(EmbeddedChannel station, Predicate<FrameBuf> filter) {
        super(station, filter);
    }

    @Override
    boolean splitsFrames() {
        return false;
    }

    @Override
    boolean gathersFrames() {
        return station.config().getOption(READ_BATCHES);
    }

    @Override
    void readOnce() {
        requested = false;
        if (!gathersFrames()) {
            station.writeInbound(unread.remove());
            return;
        }
        CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
        while (!unread.isEmpty() && batch.size() < MAX_BATCH) {
            batch.add(unread.remove());
        }
        station.writeInbound(batch);
    }

    @Override
    Object filterWrite(Object message) {
        if (message instanceof ByteBuf frame && frame.isReadable() && !frame.isReadable(Ethernet.HEADER_LENGTH)) {
            throw new IllegalArgumentException(
                    "a frame of " + frame.readableBytes() + " bytes is shorter than an Ethernet header");
        }
        if (!Write.isOfFrames(message)) {
            throw unsupported(message, "ByteBuf, LinkDatagram, FrameBatch");
        }
        return Write.ofFrames(message);
    }
}

package io.packetmmap.testsuite.bench;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.link.CompositeFrameBatch;
import java.util.Arrays;

/**
 * Our side of a job that sends. The job's kind says where a frame's bytes are: ready in a buffer ("copy"), encoded into
 * a new buffer ("encode"), or encoded into a TX slot ("slot"); and with "batch-" before it, that a flush is one write.
 */
final class Source implements Runnable {
    private static final int FLUSHES_PER_TASK = 16;

    private final PacketMmapChannel channel;
    private final Tally tally;
    private final boolean inBatches;
    private final ByteBufAllocator encodeInto;
    private final byte[] bytes;
    private final ByteBuf[] prepared = new ByteBuf[Job.BATCH];

    Source(Job job, PacketMmapChannel channel, Tally tally) {
        this.channel = channel;
        this.tally = tally;
        inBatches = job.inBatches();
        encodeInto = job.kind().endsWith("slot")
                ? channel.txAllocator()
                : job.kind().endsWith("encode") ? channel.alloc() : null;
        bytes = job.frame();
        Arrays.setAll(prepared, i -> job.directFrame());
    }

    @Override
    public void run() {
        for (int flush = 0; flush < FLUSHES_PER_TASK && tally.frames < tally.wanted; flush++) {
            int frames = (int) Math.min(Job.BATCH, tally.wanted - tally.frames);
            if (inBatches) {
                writeBatch(frames);
            } else {
                writeSingly(frames);
            }
            channel.flush();
        }
        if (tally.frames < tally.wanted) {
            channel.eventLoop().execute(this);
        } else {
            channel.writeAndFlush(Unpooled.EMPTY_BUFFER).addListener(sent -> tally.finish());
        }
    }

    private void writeBatch(int frames) {
        CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
        for (int i = 0; i < frames; i++) {
            batch.add(nextFrame(i));
        }
        channel.write(batch, channel.voidPromise());
    }

    private void writeSingly(int frames) {
        for (int i = 0; i < frames; i++) {
            channel.write(nextFrame(i), channel.voidPromise());
        }
    }

    private ByteBuf nextFrame(int inFlush) {
        int mark = (int) (tally.frames++ & 0x7f);
        tally.sum += bytes.length + mark;
        ByteBuf frame = encodeInto == null
                ? prepared[inFlush].retain()
                : encodeInto.directBuffer(bytes.length).writeBytes(bytes);
        return frame.setByte(Job.MARK_OFFSET, mark);
    }
}

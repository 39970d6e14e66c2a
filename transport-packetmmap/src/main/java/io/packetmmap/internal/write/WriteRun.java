package io.packetmmap.internal.write;

import io.netty.buffer.ByteBuf;
import io.netty.channel.ChannelPromise;
import io.netty.util.AbstractReferenceCounted;
import io.netty.util.ReferenceCountUtil;
import io.netty.util.internal.logging.InternalLogger;
import io.netty.util.internal.logging.InternalLoggerFactory;
import java.util.Arrays;
import java.util.function.Consumer;

/** Consecutive writes of one frame each, whose results nobody waits for. For the event loop's thread. */
final class WriteRun extends AbstractReferenceCounted {
    static final int CAPACITY = 64;

    private static final InternalLogger LOGGER = InternalLoggerFactory.getInstance(WriteRun.class);

    private final Object[] messages = new Object[CAPACITY];
    private final ChannelPromise voidPromise;
    private final Consumer<WriteRun> recycle;
    private int size;

    WriteRun(ChannelPromise voidPromise, Consumer<WriteRun> recycle) {
        this.voidPromise = voidPromise;
        this.recycle = recycle;
    }

    void add(Object message) {
        messages[size++] = message;
    }

    Object get(int index) {
        return messages[index];
    }

    int size() {
        return size;
    }

    /** Tells the pipeline that one of the writes has failed. */
    void fail(Throwable cause) {
        voidPromise.tryFailure(cause);
    }

    @Override
    public WriteRun touch(Object hint) {
        return this;
    }

    @Override
    protected void deallocate() {
        for (int i = 0; i < size; i++) {
            release(messages[i]);
        }
        Arrays.fill(messages, 0, size, null);
        size = 0;
        setRefCnt(1);
        recycle.accept(this);
    }

    /** A test for an interface is slow on Java 17, and one for a class is not. */
    private static void release(Object message) {
        try {
            if (message instanceof ByteBuf frame) {
                frame.release();
            } else {
                ReferenceCountUtil.release(message);
            }
        } catch (RuntimeException e) {
            LOGGER.warn("Failed to release a message: {}", message, e);
        }
    }
}

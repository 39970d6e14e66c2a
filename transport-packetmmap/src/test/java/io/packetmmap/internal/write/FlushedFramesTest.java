package io.packetmmap.internal.write;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelOutboundBuffer;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.FrameBatchException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** Writes of every form, in an outbound buffer that nothing else empties. A frame is one byte, which names it. */
class FlushedFramesTest {
    private final EmbeddedChannel channel = new EmbeddedChannel() {
        @Override
        protected void doWrite(ChannelOutboundBuffer out) {}
    };
    private final ChannelOutboundBuffer out = channel.unsafe().outboundBuffer();
    private final FlushedFrames flushed = new FlushedFrames(out);
    private final WriteGatherer gatherer = new WriteGatherer(channel, out);

    @AfterEach
    void close() {
        channel.flush();
        flushed.succeed(Integer.MAX_VALUE);
        channel.finishAndReleaseAll();
    }

    private static ByteBuf frame(int name) {
        return Unpooled.buffer().writeByte(name);
    }

    private ChannelFuture batch(int leftOut, int... names) {
        CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
        IntStream.of(names).forEach(name -> batch.add(frame(name)));
        while (batch.next()) {
            if (batch.getByte(0) == leftOut) {
                batch.leaveOut();
            }
        }
        return channel.writeAndFlush(batch);
    }

    private void run(int... names) {
        IntStream.of(names).forEach(name -> gatherer.add(frame(name)));
        gatherer.commit();
        channel.flush();
    }

    private List<Integer> waiting(int skipped) throws Exception {
        List<Integer> names = new ArrayList<>();
        TxFrame frame = new TxFrame();
        flushed.forEach(skipped, (write, number) -> {
            write.describe(number, frame);
            return names.add(frame.byteAt(0));
        });
        return names;
    }

    @Test
    void allFormsAreOneQueueAndEachCompletesWithItsLastFrame() throws Exception {
        ChannelFuture single = channel.writeAndFlush(frame(1));
        ChannelFuture marker = channel.writeAndFlush(Unpooled.EMPTY_BUFFER);
        ChannelFuture batch = batch(3, 2, 3, 4);
        run(5, 6);
        assertThat(List.of(flushed.isEmpty(), flushed.hasBegunFirst())).containsOnly(false);
        assertThat(waiting(0)).containsExactly(1, 2, 4, 5, 6);
        assertThat(waiting(2)).containsExactly(4, 5, 6);

        flushed.succeed(2);
        assertThat(List.of(single.isSuccess(), marker.isSuccess(), batch.isDone(), flushed.hasBegunFirst()))
                .containsExactly(true, true, false, true);
        assertThat(flushed.count()).isEqualTo(3);
        flushed.succeed(2);
        assertThat(batch.isSuccess()).isTrue();
        assertThat(waiting(0)).containsExactly(6);
        flushed.succeed(1);
        assertThat(flushed.isEmpty()).isTrue();
    }

    @Test
    void markersCompleteOneAfterAnotherButNoneBehindAFrame() {
        channel.writeAndFlush(Unpooled.EMPTY_BUFFER);
        batch(1, 1);
        channel.writeAndFlush(frame(2));
        assertThat(List.of(flushed.completeIfDone(), flushed.completeIfDone(), flushed.completeIfDone()))
                .containsExactly(true, true, false);
    }

    @Test
    void aFrameFailsAlone() throws Exception {
        IOException cause = new IOException("refused");
        ChannelFuture single = channel.writeAndFlush(frame(1));
        ChannelFuture batch = batch(0, 2, 3);
        ChannelFuture next = batch(0, 4);
        run(5, 6);

        flushed.fail(cause);
        flushed.succeed(1);
        flushed.fail(cause);
        assertThat(single.cause()).isSameAs(cause);
        assertThat(((FrameBatchException) batch.cause()).failures()).isEqualTo(Map.of(1, cause));
        flushed.succeed(1);
        assertThat(next.isSuccess()).isTrue();
        flushed.fail(cause);
        assertThatThrownBy(channel::checkException).isSameAs(cause);
        assertThat(waiting(0)).containsExactly(6);
    }

    @Test
    void aCloseFailsOnlyTheRestOfABatchThatHasBegun() {
        ChannelFuture batch = batch(3, 1, 2, 3, 4);
        ChannelFuture next = batch(0, 5);
        flushed.failBegunBatch();
        assertThat(batch.isDone()).isFalse();
        flushed.succeed(1);
        flushed.failBegunBatch();
        assertThat(((FrameBatchException) batch.cause()).failures()).containsOnlyKeys(1, 3);
        assertThat(next.isDone()).isFalse();
    }

    @Test
    void theTightLoopsPassOnTheSameFramesUpToOneThatIsTurnedDown() throws Exception {
        batch(2, 1, 2, 3, 4, 5);
        run(6, 7, 8, 9);
        List<String> steps = new ArrayList<>();
        Write.Copier odd = new Write.Copier() {
            @Override
            public boolean copy(ByteBuf frame) {
                return frame.getByte(0) % 4 != 0 && steps.add("copy " + frame.getByte(0));
            }

            @Override
            public boolean copy(ByteBuffer memory, int offset, int length) {
                throw new AssertionError();
            }
        };
        flushed.forEach(0, new FlushedFrames.Visitor() {
            @Override
            public boolean visit(Write write, int number) {
                return steps.add("describe #" + number);
            }

            @Override
            public int visitMany(Write write, int number) {
                return write.copyTo(odd, number, write.size());
            }
        });
        assertThat(steps)
                .containsExactly(
                        "copy 1", "copy 3", "describe #3", "copy 5", "copy 6", "copy 7", "describe #2", "copy 9");
    }

    @Test
    void gatheredWritesCountAgainstTheWaterMarkOneByOne() {
        channel.config().setWriteBufferWaterMark(new WriteBufferWaterMark(100, 3 * 97));
        for (int i = 1; i <= 3; i++) {
            gatherer.add(frame(i));
            assertThat(channel.isWritable()).isTrue();
        }
        assertThat(gatherer.gatheredBytes()).isEqualTo(3 * 97);
        gatherer.add(frame(4));
        assertThat(channel.isWritable()).isFalse();
        assertThat(out.totalPendingWriteBytes()).isEqualTo(4 * 97);
    }
}

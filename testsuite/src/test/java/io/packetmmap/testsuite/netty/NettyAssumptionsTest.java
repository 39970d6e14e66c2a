package io.packetmmap.testsuite.netty;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.buffer.UnpooledDirectByteBuf;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.netty.channel.EventLoop;
import io.netty.channel.embedded.EmbeddedChannel;
import io.packetmmap.testsuite.lab.Await;
import io.packetmmap.testsuite.lab.Loop;
import java.net.SocketAddress;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/** What the library relies on, though Netty does not promise it. Each failure says what breaks. */
class NettyAssumptionsTest {
    private static final ByteBufAllocator ALLOCATOR = UnpooledByteBufAllocator.DEFAULT;

    static Stream<Named<UnaryOperator<ByteBuf>>> composites() {
        return Stream.of(
                Named.of("addComponent", part -> Unpooled.compositeBuffer().addComponent(true, part)),
                Named.of("addComponents", part -> Unpooled.compositeBuffer().addComponents(true, part)),
                Named.of("a list", part -> Unpooled.compositeBuffer().addComponents(true, List.of(part))),
                Named.of("flattened", part -> Unpooled.compositeBuffer().addFlattenedComponents(true, part)),
                Named.of("an allocator's", part -> ALLOCATOR.compositeBuffer().addComponent(true, part)),
                Named.of("wrappedBuffer", part -> Unpooled.wrappedBuffer(Unpooled.copyInt(1), part)));
    }

    @ParameterizedTest
    @MethodSource("composites")
    void aCompositeCallsOrderOnEachComponent(UnaryOperator<ByteBuf> compose) {
        Spy part = new Spy();
        compose.apply(part).release();

        assertThat(part.calls)
                .as("without order(), a frame's object is reused while a composite shows it, with another's bytes")
                .contains("order");
    }

    @Test
    void aWriteIsTouchedWithNoHintAsItIsQueued() {
        EmbeddedChannel channel = new EmbeddedChannel();
        Spy message = new Spy();
        channel.write(message);
        List<String> whileQueued = List.copyOf(message.calls);
        channel.finishAndReleaseAll();

        assertThat(whileQueued)
                .as(
                        "without touch(), a zero-copy send gets a frame's address in the ring, and sends later frames' bytes")
                .contains("touch");
    }

    @Test
    void aQueuedWriteCountsItsBytesAnd96More() {
        EmbeddedChannel channel = new EmbeddedChannel();
        long room = channel.bytesBeforeUnwritable();
        channel.write(Unpooled.copyLong(1));
        long taken = room - channel.bytesBeforeUnwritable();
        channel.finishAndReleaseAll();

        assertThat(taken)
                .as(
                        "with another overhead, writes with the void promise reach the water marks sooner or later than others")
                .isEqualTo(Long.BYTES + 96);
    }

    @ParameterizedTest
    @EnumSource(names = {"OURS", "EPOLL", "IO_URING"})
    void aLoopThatShutsDownCancelsItsTimersAndStillRunsTasks(Loop kind) throws Exception {
        EventLoop loop = kind.newGroup(1).next();
        CompletableFuture<Void> told = new CompletableFuture<>();
        loop.submit(() -> loop.scheduleWithFixedDelay(() -> {}, 1, 1, TimeUnit.DAYS)
                        .addListener(cancelled -> loop.execute(() -> told.complete(null))))
                .sync();

        assertThat(loop.shutdownGracefully(0, 10, TimeUnit.SECONDS).await(Await.PATIENCE.toMillis()))
                .isTrue();

        assertThat(told)
                .as("without that, a server's children stay open when their loop ends, and their writes never complete")
                .isCompleted();
    }

    @Test
    void aCloseThroughAnotherUnsafeLeavesTheWritesAlone() {
        var channel = new EmbeddedChannel() {
            void closeThroughAnotherUnsafe() {
                new AbstractUnsafe() {
                    @Override
                    public void connect(SocketAddress to, SocketAddress from, ChannelPromise promise) {}
                }.close(newPromise());
            }
        };
        ChannelFuture written = channel.write(Unpooled.EMPTY_BUFFER);
        channel.closeThroughAnotherUnsafe();

        assertThat(channel.closeFuture().isDone()).isTrue();
        assertThat(written.isDone())
                .as("if this close ends the write, a child that closes loses the writes that it has flushed")
                .isFalse();
    }

    /** Notes the calls by which a buffer in a ring learns where it is. */
    private static final class Spy extends UnpooledDirectByteBuf {
        final List<String> calls = new ArrayList<>();

        Spy() {
            super(ALLOCATOR, Long.BYTES, Long.BYTES);
            writeLong(1);
        }

        @Override
        @SuppressWarnings("deprecation")
        public ByteBuf order(ByteOrder endianness) {
            calls.add("order");
            return super.order(endianness);
        }

        @Override
        public ByteBuf touch() {
            calls.add("touch");
            return this;
        }
    }
}

package io.packetmmap.testsuite.frames;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.buffer.UnpooledHeapByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelPromise;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.WriteBufferWaterMark;
import io.packetmmap.testsuite.frames.Specimen.Kind;
import io.packetmmap.testsuite.lab.LabTest;
import io.packetmmap.testsuite.lab.Loop;
import io.packetmmap.watchdog.Watchdog;
import java.lang.reflect.Method;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.Test;

/**
 * The rules that hold for every kind of channel, live or in the kit, and for Netty's own. On our plain loop they run on
 * all kinds; on the other loops on the frame channel, or on all with {@code -Dcontract.all=true}.
 */
abstract class EveryChannelContract extends LabTest {
    private interface Rule {
        void check(Specimen specimen) throws Exception;
    }

    private interface Experiment<T> {
        T run(Specimen specimen) throws Exception;
    }

    private enum Step {
        WRITE,
        FLUSH,
        CLOSE,
        DEREGISTER
    }

    private static final Set<Kind> UDP_SOCKETS = Set.of(Kind.EPOLL, Kind.UDP);

    private @Nullable Specimens specimens;
    private final ExecutorService threads = Executors.newFixedThreadPool(32);

    private boolean runsAll() {
        return loop() == Loop.OURS || Boolean.getBoolean("contract.all");
    }

    private Set<Kind> kinds() {
        return runsAll() ? EnumSet.allOf(Kind.class) : EnumSet.of(Kind.FRAMES);
    }

    private Set<Kind> writingKinds() {
        Set<Kind> kinds = kinds();
        kinds.remove(Kind.STREAM);
        return kinds;
    }

    /** Binds and closes mostly wait for the kernel, so many run side by side. */
    private <T> Future<T> start(Kind kind, Experiment<T> experiment) throws Exception {
        if (specimens == null) {
            closing(threads::shutdownNow);
            specimens = closing(new Specimens(veth, group, newGroup(1), own(Loop.EPOLL.newGroup(1))));
        }
        Specimens source = specimens;
        return threads.submit(() -> {
            Specimen specimen = source.open(kind);
            T result = experiment.run(specimen);
            assertThat(specimen.errors).as("exceptions that no rule expected").isEmpty();
            specimen.done(specimen.channel().close());
            specimen.surroundings.close();
            return result;
        });
    }

    private void onEach(Set<Kind> kinds, Rule rule) throws Exception {
        Map<Kind, Future<?>> runs = new LinkedHashMap<>();
        for (Kind kind : kinds) {
            runs.put(kind, start(kind, specimen -> {
                rule.check(specimen);
                return kind;
            }));
        }
        AssertionError broken = new AssertionError("the rule does not hold");
        for (Map.Entry<Kind, Future<?>> run : runs.entrySet()) {
            try {
                run.getValue().get();
            } catch (ExecutionException e) {
                broken.addSuppressed(new AssertionError("on " + run.getKey(), e.getCause()));
            }
        }
        if (broken.getSuppressed().length > 0) {
            throw broken;
        }
    }

    @Test
    void eventsComeInOrder() throws Exception {
        onEach(kinds(), it -> {
            it.peerSends(1);
            it.await("the read", () -> it.events.contains("readComplete"));
            it.channel().close();
            it.awaitEnd();

            assertThat(String.join(" ", it.events))
                    .isEqualTo("added registered active read readComplete inactive unregistered removed");
        });
    }

    @Test
    void turningAutoReadOffStopsAtOnce() throws Exception {
        onEach(kinds(), it -> {
            ChannelConfig config = it.channel().config();
            it.afterEachRead = () -> config.setAutoRead(false);
            it.peerSends(1, 2, 3, 4);
            it.expectRead(1);
            it.channel().read();
            it.expectRead(1, 2);
            it.awaitRest();
            it.expectRead(1, 2);

            it.afterEachRead = () -> {};
            config.setAutoRead(true);
            it.expectRead(1, 2, 3, 4);
        });
    }

    @Test
    void autoReadTurnedOffFromOutsideCannotUndoALaterRead() throws Exception {
        onEach(kinds(), it -> {
            ChannelConfig config = it.channel().config();
            it.onLoop(() -> {
                CompletableFuture.runAsync(() -> config.setAutoRead(false)).get();
                return config.setAutoRead(true);
            });
            it.peerSends(1);
            it.expectRead(1);
            it.onLoop(() -> null);

            // What a thread does that has turned it off, and was held up before it could tell the channel.
            Method tell = DefaultChannelConfig.class.getDeclaredMethod("autoReadCleared");
            tell.setAccessible(true);
            tell.invoke(config);
            it.peerSends(2);
            it.expectRead(1, 2);
        });
    }

    @Test
    void aChannelThatOnlyReadsFailsEachWriteAndEndsWithItsParent() throws Exception {
        onEach(Set.of(Kind.STREAM), it -> {
            Channel channel = it.channel();
            ByteBuf message = it.message(1);
            assertThat(channel.isWritable()).isFalse();
            assertThat(it.done(channel.writeAndFlush(message)).cause()).hasMessageContaining("only reads");
            assertThat(message.refCnt()).isZero();
            assertThat(it.done(channel.deregister()).cause()).isInstanceOf(UnsupportedOperationException.class);
            assertThat(channel.closeFuture().cancel(false)).isFalse();

            channel.parent().close();
            it.awaitEnd();
            assertThat(it.events)
                    .containsExactly("added", "registered", "active", "inactive", "unregistered", "removed");
            assertThat(Specimen.outcome(it.done(channel.writeAndFlush(it.message(2)))))
                    .isEqualTo("closed");
            it.done(channel.deregister()).sync();
        });
    }

    @Test
    void waterMarksFollowTheQueuedWrites() throws Exception {
        onEach(writingKinds(), it -> {
            it.channel().config().setWriteBufferWaterMark(new WriteBufferWaterMark(150, 300));
            it.done(it.onLoop(() -> {
                        it.channel().write(it.message(1));
                        assertThat(it.channel().isWritable()).isTrue();
                        return it.channel().writeAndFlush(it.message(2));
                    }))
                    .sync();
            it.onLoop(() -> null);

            assertThat(it.events).containsExactly("added", "registered", "active", "unwritable", "writable");
            it.expectAtPeer(1, 2);
        });
    }

    @Test
    void aCancelledWriteStaysAndAVoidPromiseWorks() throws Exception {
        onEach(writingKinds(), it -> {
            Channel channel = it.channel();
            ByteBuf cancelled = it.message(2);
            channel.write(it.message(1), channel.voidPromise());
            assertThat(channel.write(cancelled).cancel(false)).isTrue();
            channel.writeAndFlush(it.message(3), channel.voidPromise());

            it.expectAtPeer(1, 3);
            assertThat(cancelled.refCnt()).isZero();
            assertThat(it.done(channel.writeAndFlush("text")).cause())
                    .isInstanceOf(UnsupportedOperationException.class);
        });
    }

    /** The UDP channel does as Netty's own, of which later versions send an empty datagram. */
    @Test
    void anEmptyBufferSendsNothingAndSucceedsInItsTurn() throws Exception {
        Map<Kind, List<Integer>> arrived = new ConcurrentHashMap<>();
        onEach(writingKinds(), it -> {
            Channel channel = it.channel();
            int number = 0;
            for (ByteBuf empty : List.of(
                    Unpooled.EMPTY_BUFFER,
                    // Not pooled: once released, such a buffer may be another thread's, with a count of 1.
                    Unpooled.directBuffer(),
                    Unpooled.compositeBuffer(),
                    it.message(0).clear())) {
                ChannelFuture before = channel.write(it.message(++number));
                channel.write(empty.retain(), channel.voidPromise());
                it.done(channel.writeAndFlush(empty)).sync();
                assertThat(before.isSuccess()).isTrue();
                assertThat(empty.refCnt()).isEqualTo(number == 1 ? 1 : 0);
            }
            channel.writeAndFlush(it.message(5));

            it.await("the last", () -> it.atPeer.contains(5));
            arrived.put(it.kind, List.copyOf(it.atPeer));
        });

        arrived.forEach((kind, numbers) -> assertThat(numbers)
                .as("on %s", kind)
                .isEqualTo(UDP_SOCKETS.contains(kind) ? arrived.get(Kind.EPOLL) : List.of(1, 2, 3, 4, 5)));
    }

    /** A UDP socket is written by Netty's own code. */
    @Test
    void anErrorInTheWritePathFailsOneWriteOrClosesWithAllEvents() throws Exception {
        Set<Kind> own = writingKinds();
        own.removeAll(UDP_SOCKETS);
        onEach(own, it -> {
            Error noMemory = new OutOfMemoryError("for one write");
            Channel channel = it.channel();
            channel.write(it.message(1));
            ChannelFuture failing = channel.write(new Unreadable(noMemory));
            channel.writeAndFlush(it.message(2));
            it.expectAtPeer(1, 2);
            assertThat(it.done(failing).cause()).isSameAs(noMemory);

            Error unforeseen = new InternalError("of no known kind");
            if (channel.parent() != null) {
                channel.parent().pipeline().addFirst(new Specimen(it.kind));
            }
            assertThat(it.done(channel.writeAndFlush(new Unreadable(unforeseen)))
                            .isSuccess())
                    .isFalse();
            it.awaitEnd();
            assertThat(it.events).endsWith("inactive", "unregistered", "removed");
            Channel sender = channel.parent() == null ? channel : channel.parent();
            it.done(sender.closeFuture());
            assertThat(it.errors.remove(unforeseen)).isEqualTo(sender.equals(channel));
        });
    }

    /** Netty's own channel ends here with no close future and no event. */
    @Test
    void aBufferReleasedBeforeItsFlushLeavesAChannelThatWorksOrHasClosed() throws Exception {
        Set<Kind> ours = writingKinds();
        ours.remove(Kind.EPOLL);
        onEach(ours, it -> {
            Channel channel = it.channel();
            ChannelFuture failing = it.onLoop(() -> {
                ByteBuf dead = Unpooled.directBuffer().writeBytes(it.message(1));
                ChannelFuture write = channel.write(dead);
                dead.release();
                channel.flush();
                return write;
            });
            assertThat(it.done(failing).isSuccess()).isFalse();

            if (it.done(channel.writeAndFlush(it.message(2))).isSuccess()) {
                it.expectAtPeer(2);
            } else {
                it.awaitEnd();
                assertThat(it.events).endsWith("inactive", "unregistered", "removed");
                it.errors.clear();
            }
        });

        assertThat(Watchdog.take("Failed to release")).hasSameSizeAs(ours);
    }

    @Test
    void aDeregistrationBehindACloseKeepsChannelInactive() throws Exception {
        onEach(
                writingKinds(),
                it -> assertThat(take(List.of(Step.values()), false, it))
                        .isEqualTo("write: null, events: [inactive, unregistered, removed]"));
    }

    @Test
    void eachOrderOfWriteFlushCloseAndDeregisterGoesAsOnEpoll() throws Exception {
        Set<Kind> kinds = writingKinds();
        kinds.add(Kind.EPOLL);
        Map<Kind, Map<String, Future<String>>> runs = new LinkedHashMap<>();
        for (Kind kind : kinds) {
            Map<String, Future<String>> ofKind = new HashMap<>();
            runs.put(kind, ofKind);
            for (List<Step> order : ordersOf(List.of(Step.values())).toList()) {
                ofKind.put(order + " in one task", start(kind, it -> take(order, false, it)));
                if (runsAll()) {
                    ofKind.put(order + " one by one", start(kind, it -> take(order, true, it)));
                }
            }
        }

        List<String> differences = new ArrayList<>();
        for (Map.Entry<Kind, Map<String, Future<String>>> ofKind : runs.entrySet()) {
            for (Map.Entry<String, Future<String>> run : ofKind.getValue().entrySet()) {
                String control = runs.get(Kind.EPOLL).get(run.getKey()).get();
                String found = run.getValue().get();
                // Netty's io_uring socket cannot leave a loop, so there a deregistration fails the UDP channel's
                // writes.
                boolean mayFail = ofKind.getKey() == Kind.UDP
                        && loop() == Loop.IO_URING
                        && run.getKey().matches(".*DEREGISTER.*FLUSH.*");
                if (!found.equals(mayFail ? control.replace("write: null", "write: closed") : control)) {
                    differences.add("%s %s: %s, not %s".formatted(ofKind.getKey(), run.getKey(), found, control));
                }
            }
        }
        assertThat(differences).isEmpty();
    }

    private static Stream<List<Step>> ordersOf(List<Step> steps) {
        if (steps.isEmpty()) {
            return Stream.of(List.of());
        }
        return steps.stream()
                .flatMap(first -> ordersOf(
                                steps.stream().filter(step -> step != first).toList())
                        .map(rest ->
                                Stream.concat(Stream.of(first), rest.stream()).toList()));
    }

    /** Returns what became of the write, and the events. */
    private static String take(List<Step> order, boolean oneByOne, Specimen it) throws Exception {
        Channel channel = it.channel();
        ByteBuf message = it.message(1);
        ChannelPromise written = channel.newPromise();
        List<ChannelFuture> others = new ArrayList<>();
        it.events.clear();
        for (List<Step> task : oneByOne ? order.stream().map(List::of).toList() : List.of(order)) {
            it.onLoop(() -> {
                for (Step step : task) {
                    switch (step) {
                        case WRITE -> channel.write(message, written);
                        case FLUSH -> channel.flush();
                        case CLOSE -> others.add(channel.close());
                        case DEREGISTER -> others.add(channel.deregister());
                    }
                }
                return null;
            });
            for (ChannelFuture future : others) {
                it.done(future).sync();
            }
            if (!channel.isOpen()) {
                it.awaitEnd();
            }
        }
        if (it.done(written).isSuccess()) {
            it.expectAtPeer(1);
        }
        it.await("the message to be released", () -> message.refCnt() == 0);
        return "write: " + Specimen.outcome(written) + ", events: " + it.events;
    }

    /** A frame's worth of bytes, which throws when they are copied. */
    private static final class Unreadable extends UnpooledHeapByteBuf {
        private final Error error;

        Unreadable(Error error) {
            super(UnpooledByteBufAllocator.DEFAULT, Specimen.PAYLOAD, Specimen.PAYLOAD);
            this.error = error;
            writerIndex(Specimen.PAYLOAD);
        }

        @Override
        public byte[] array() {
            throw error;
        }

        @Override
        public ByteBuf getBytes(int index, byte[] to, int toIndex, int length) {
            throw error;
        }

        @Override
        public ByteBuf getBytes(int index, ByteBuffer to) {
            throw error;
        }
    }
}

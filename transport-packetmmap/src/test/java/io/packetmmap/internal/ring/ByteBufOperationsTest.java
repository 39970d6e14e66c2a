package io.packetmmap.internal.ring;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.netty.util.ByteProcessor;
import io.netty.util.ReferenceCountUtil;
import io.packetmmap.link.FrameBuf;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicReference;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

/** Calls every method of {@link ByteBuf} with random arguments, on our buffers and on an unpooled one, and compares. */
class ByteBufOperationsTest {
    enum Kind {
        RECEIVED,
        TX_SLOT,
        WRAPPED
    }

    /** What differs between any two kinds of buffer, or needs a file, or ends the buffer's life. */
    private static final Pattern NOT_COMPARED = Pattern.compile(
            "alloc|unwrap|array.*|has.*|memoryAddress|isDirect|isContiguous|toString|release|retain|maxFastWritableBytes|asByteBuf");

    private static final List<Method> METHODS = Stream.of(ByteBuf.class.getDeclaredMethods())
            .filter(method -> Modifier.isPublic(method.getModifiers()) && !method.isBridge())
            .filter(method -> !NOT_COMPARED.matcher(method.getName()).matches() || method.getParameterCount() == 3)
            .sorted(Comparator.comparing(Method::toString))
            .toList();

    @Property(seed = "22", tries = 300)
    void behavesAsAnUnpooledBuffer(@ForAll long seed, @ForAll Kind kind) throws Exception {
        Random random = new Random(seed);
        byte[] content = Steps.bytes(random, 14, 120);
        ByteBuf ours = create(kind, content);
        ByteBuf reference =
                UnpooledByteBufAllocator.DEFAULT.heapBuffer(content.length).writeBytes(content);
        Path file = Files.createTempFile("buffer", null);
        try (FileChannel channel = FileChannel.open(
                file, StandardOpenOption.READ, StandardOpenOption.WRITE, StandardOpenOption.DELETE_ON_CLOSE)) {
            for (int step = 0; step < 120; step++) {
                Method method = METHODS.get(random.nextInt(METHODS.size()));
                long argumentSeed = random.nextLong();
                byte[] before = ByteBufUtil.getBytes(reference, 0, reference.capacity());
                List<Object> expected = call(reference, method, argumentSeed, channel);
                AtomicReference<List<Object>> actual = new AtomicReference<>();
                Steps.onEitherThread(random, () -> actual.set(call(ours, method, argumentSeed, channel)));

                assertThat(actual.get()).as("%s", method).isEqualTo(expected);
                assertThat(List.of(ours.readerIndex(), ours.writerIndex()))
                        .as("%s", method)
                        .containsExactly(reference.readerIndex(), reference.writerIndex());
                // How far a buffer grows is its own choice, and so is how much it writes before it throws.
                if (ours.capacity() != reference.capacity()) {
                    ours.capacity(reference.capacity());
                }
                if (expected.get(0) instanceof Class) {
                    ours.setBytes(0, before);
                    reference.setBytes(0, before);
                }
                assertThat(ByteBufUtil.getBytes(ours, 0, ours.capacity()))
                        .as("%s", method)
                        .isEqualTo(ByteBufUtil.getBytes(reference, 0, reference.capacity()));
            }
        } finally {
            ours.release(ours.refCnt());
            reference.release(reference.refCnt());
        }
    }

    private static ByteBuf create(Kind kind, byte[] content) throws IOException {
        SimulatedKernel kernel = new SimulatedKernel(FrameLayout.V2, new RingShape(1024, 2, 304), false);
        return switch (kind) {
            case WRAPPED -> FrameBuf.builder().build(Unpooled.wrappedBuffer(content.clone()));
            case TX_SLOT ->
                Steps.txRing(kernel, 0).lend(content.length, Integer.MAX_VALUE).writeBytes(content);
            case RECEIVED -> {
                kernel.receive(content, -1);
                RxRing ring = Steps.rxRing(kernel);
                List<FrameBuf> read = new ArrayList<>();
                Steps.read(ring, 1, read::add);
                FrameBuf frame = read.get(0);
                yield frame;
            }
        };
    }

    /** Returns what the call gave or threw, and what became of its arguments. */
    private static List<Object> call(ByteBuf buffer, Method method, long seed, FileChannel file) {
        Random random = new Random(seed);
        List<Object> outcome = new ArrayList<>();
        try {
            file.truncate(0).write(ByteBuffer.wrap(Steps.bytes(random, 0, 100)), 0);
            file.position(0);
            Object[] arguments = Stream.of(method.getParameterTypes())
                    .map(type -> argument(type, random, buffer.capacity(), file))
                    .toArray();
            if (List.of(arguments).contains(file)) {
                // The unpooled buffer does not check a length that it passes to a channel.
                int last = arguments.length - 1;
                arguments[last] = Math.abs((int) arguments[last]);
            }
            try {
                Object result = method.invoke(buffer, arguments);
                outcome.add(describe(result));
                Stream.of(arguments).map(ByteBufOperationsTest::describe).forEach(outcome::add);
                outcome.add(file.size());
                if (result instanceof ByteBuf made
                        && method.getName().matches("copy|readBytes|.*etained.*")
                        && !(method.getName().equals("readBytes") && method.getParameterTypes()[0] != int.class)) {
                    made.release();
                }
            } catch (InvocationTargetException e) {
                assertThat(e.getCause()).isInstanceOf(RuntimeException.class);
                outcome.add(RuntimeException.class);
            }
            Stream.of(arguments).forEach(ReferenceCountUtil::release);
        } catch (IOException | IllegalAccessException e) {
            throw new IllegalStateException(e);
        }
        return outcome;
    }

    private static Object argument(Class<?> type, Random random, int capacity, FileChannel file) {
        int number = random.nextInt(10) == 0
                ? capacity + random.nextInt(4) - 1
                : random.nextInt(Math.min(capacity, 200) / 2 + 3) - 1;
        byte[] bytes = Steps.bytes(random, 1, 80);
        boolean either = random.nextBoolean();
        return switch (type.getSimpleName()) {
            case "int" -> number;
            case "long" -> either ? (long) Math.abs(number) : random.nextLong(1 << 20) * 0x101;
            case "byte" -> (byte) number;
            case "float" -> random.nextFloat();
            case "double" -> random.nextDouble();
            case "boolean" -> either;
            case "byte[]" -> bytes;
            case "ByteBuf" ->
                (either ? Unpooled.buffer(100, 100) : Unpooled.directBuffer(100, 100))
                        .writeZero(100)
                        .clear()
                        .writeBytes(bytes);
            case "ByteBuffer" ->
                (either ? ByteBuffer.allocate(bytes.length) : ByteBuffer.allocateDirect(bytes.length))
                        .put(bytes)
                        .position(1);
            case "InputStream" -> new ByteArrayInputStream(bytes);
            case "OutputStream" -> new ByteArrayOutputStream();
            case "FileChannel", "GatheringByteChannel", "ScatteringByteChannel" -> file;
            case "CharSequence" -> "gr\u00fc\u00dfe" + number;
            case "Charset" -> either ? UTF_8 : StandardCharsets.ISO_8859_1;
            case "ByteOrder" -> either ? ByteOrder.BIG_ENDIAN : ByteOrder.LITTLE_ENDIAN;
            case "ByteProcessor" -> new ByteProcessor.IndexOfProcessor(bytes[0]);
            default -> "a hint";
        };
    }

    private static Object describe(Object value) {
        if (value instanceof ByteBuf buffer) {
            return buffer.readerIndex() + ":" + ByteBufUtil.hexDump(buffer, 0, buffer.writerIndex());
        } else if (value instanceof ByteBuffer[] views) {
            return describe(Unpooled.wrappedBuffer(Stream.of(views)
                    .map(view -> ByteBufUtil.getBytes(Unpooled.wrappedBuffer(view)))
                    .toArray(byte[][]::new)));
        } else if (value instanceof ByteBuffer view) {
            return describe(new ByteBuffer[] {view});
        } else if (value instanceof ByteArrayOutputStream stream) {
            return describe(stream.toByteArray());
        } else if (value instanceof byte[] bytes) {
            return HexFormat.of().formatHex(bytes);
        }
        return value instanceof InputStream || value instanceof ByteProcessor ? "" : String.valueOf(value);
    }
}

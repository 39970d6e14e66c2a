package io.packetmmap.testsuite.docs;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.Unpooled;
import io.netty.handler.traffic.ChannelTrafficShapingHandler;
import io.packetmmap.link.CompositeFrameBatch;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testkit.EmbeddedStation;
import io.packetmmap.testsuite.lab.Frames;
import io.packetmmap.testsuite.lab.Shell;
import io.packetmmap.testsuite.lab.Veth;
import java.lang.reflect.Constructor;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class BatchShaperTest {
    @Test
    void theManualsShaperHoldsABatchBackWithTheMarksOfItsWrite(@TempDir Path classes) throws Exception {
        ManualTest.compile(List.of(Shell.ROOT.resolve("docs/batches.md")), classes);
        try (URLClassLoader loader = new URLClassLoader(
                        new URL[] {classes.toUri().toURL()}, getClass().getClassLoader());
                EmbeddedSegment segment = new EmbeddedSegment()) {
            Constructor<?> make = loader.loadClass("BatchShaper").getDeclaredConstructor(long.class, long.class);
            make.setAccessible(true);
            var shaper = (ChannelTrafficShapingHandler) make.newInstance(1L, 0L);
            EmbeddedStation station = segment.joinFrames(Veth.MAC_A, PacketAddress.of("eth0"), shaper);
            List<byte[]> frames = Frames.range(0, 3, 1000);
            CompositeFrameBatch batch = CompositeFrameBatch.newInstance();
            frames.forEach(frame -> batch.add(Unpooled.wrappedBuffer(frame)));

            station.writeAndFlush(batch.retain());
            batch.next();
            batch.leaveOut();
            batch.release();

            station.assertNothingWritten();
            assertThat(shaper.trafficCounter().cumulativeWrittenBytes()).isEqualTo(3000);
            segment.advance(Duration.ofMillis(shaper.getMaxTimeWait()));
            frames.forEach(frame -> station.assertWritten(Unpooled.wrappedBuffer(frame)));
        }
    }
}

package io.packetmmap.internal.udp;

import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.sys.LocalRoutes.Route;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class AddressRangesTest {
    @ParameterizedTest
    @ValueSource(ints = {4, 16})
    void itAgreesWithALookAtEachPrefix(int bytes) {
        Random random = new Random(bytes);
        int bits = 8 * bytes;
        for (int round = 0; round < 100; round++) {
            List<Route> routes = new ArrayList<>();
            List<BigInteger[]> ranges = new ArrayList<>();
            for (int i = random.nextInt(12); i > 0; i--) {
                int free = random.nextInt(bits);
                // Half of them lie within an earlier one, or around it.
                BigInteger near = i % 2 == 0 || ranges.isEmpty() ? new BigInteger(bits, random) : ranges.get(0)[1];
                BigInteger first = near.shiftRight(free).shiftLeft(free);
                ranges.add(new BigInteger[] {
                    first, first.add(BigInteger.ONE.shiftLeft(free)).subtract(BigInteger.ONE)
                });
                routes.add(new Route(toBytes(first, bytes), bits - free, false, 1));
            }
            AddressRanges set = new AddressRanges(routes.stream());
            ranges.stream()
                    .flatMap(range -> Stream.of(
                            range[0].subtract(BigInteger.ONE), range[0], range[1], range[1].add(BigInteger.ONE)))
                    .filter(address -> address.signum() >= 0 && address.bitLength() <= bits)
                    .forEach(address -> assertThat(
                                    set.contains(address.shiftRight(64).longValue(), address.longValue()))
                            .isEqualTo(ranges.stream()
                                    .anyMatch(range ->
                                            range[0].compareTo(address) <= 0 && range[1].compareTo(address) >= 0)));
        }
    }

    private static byte[] toBytes(BigInteger address, int length) {
        byte[] withMarker = address.setBit(8 * length).toByteArray();
        return Arrays.copyOfRange(withMarker, 1, length + 1);
    }
}

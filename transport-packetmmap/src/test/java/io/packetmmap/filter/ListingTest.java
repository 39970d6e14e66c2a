package io.packetmmap.filter;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import io.packetmmap.internal.bpf.DecimalListing;
import io.packetmmap.internal.bpf.Instruction;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class ListingTest {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "2\n32 0 0 4294963204\n6 0 0 96\n",
                "\ufeff2\r\n32 0 0 4294963204\r\n\r\n6\t0\u00a00 96",
                "2,32 0 0 4294963204,6 0 0 96,"
            })
    void readsAListingHoweverItWasSaved(String text) {
        assertThat(DecimalListing.parse(text).instructions())
                .containsExactly(new Instruction(32, 0, 0, -4092), new Instruction(6, 0, 0, 96));
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            ' '                       | it is empty
            2 6 0 0 0                 | announces 2 instructions
            (000) ret #0              | made with -d, and needs -ddd
            { 0x6, 0, 0, 0x00040000 }, | made with -dd, and needs -ddd
            one 6 0 0 0               | the instruction count has "one"
            1 6 256 0 0               | instruction 0 has "256" in place of a number from 0 to 255
            2 21 1 0 0 6 0 0 0        | instruction 0 runs past the end
            2 5 0 0 4294967295 6 0 0 0 | instruction 0 runs past the end
            1 32 0 0 0                | instruction 0 runs past the end
            """)
    void namesWhatIsWrong(String text, String message) {
        assertThatIllegalArgumentException()
                .isThrownBy(() -> PacketFilter.listing(text))
                .withMessageContaining(message);
    }
}
